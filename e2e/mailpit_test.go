package e2e

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/testutil/testenv"
)

// mailServer is a real SMTP server that demands STARTTLS and a password.
type mailServer struct {
	*daemon
	// url is for --smtp-url, and certificate the file that a client must trust.
	url, certificate string
	web              string
}

const mailPassword = "s3cret-for-mail"

func startMailServer(t *testing.T) *mailServer {
	program, err := exec.LookPath("mailpit")
	if err != nil {
		testenv.Missing(t, "mailpit")
	}
	lender := httptest.NewTLSServer(nil) // its certificate is for 127.0.0.1
	lender.Close()
	asPEM := func(kind string, der []byte) string {
		return write(t, "file.pem", string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	key := asPEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey))(t))
	smtp, web := freeAddress(t), freeAddress(t)
	m := &mailServer{url: "smtp://plant:" + mailPassword + "@" + smtp, certificate: asPEM("CERTIFICATE", lender.Certificate().Raw), web: web}
	m.daemon = startDaemon(t, program, nil, "--smtp", smtp, "--listen", web, "--database", filepath.Join(t.TempDir(), "mail.db"),
		"--smtp-tls-cert", m.certificate, "--smtp-tls-key", key, "--smtp-require-starttls",
		"--smtp-auth-file", write(t, "users", "plant:"+mailPassword+"\n"), "--disable-version-check", "--smtp-disable-rdns")
	m.awaitReady()
	return m
}

func (m *mailServer) awaitReady() {
	eventually(m.t, "the mail server", func() bool {
		conn, err := net.Dial("tcp", m.web)
		return err == nil && conn.Close() == nil
	})
}

type letter struct {
	ID, Subject string
	To          []struct{ Address string }
}

func (m *mailServer) get(path string) string {
	_, body := fetch(m.t, "GET", "http://"+m.web+"/api/v1/"+path, "")
	return body
}

// letters returns those to a user at example.org whose subject has some words.
func (m *mailServer) letters(user, words string) (found []letter) {
	var box struct{ Messages []letter }
	must(0, json.Unmarshal([]byte(m.get("messages?limit=1000")), &box))(m.t)
	for _, l := range box.Messages {
		if len(l.To) == 1 && l.To[0].Address == user+"@example.org" && strings.Contains(l.Subject, words) {
			found = append(found, l)
		}
	}
	return found
}

// await returns the id and the text of such a letter, once there is one.
func (m *mailServer) await(user, words string) (id, text string) {
	m.t.Helper()
	eventually(m.t, "mail to "+user+" about "+words, func() bool { return len(m.letters(user, words)) > 0 })
	var whole struct{ ID, Text string }
	must(0, json.Unmarshal([]byte(m.get("message/"+m.letters(user, words)[0].ID)), &whole))(m.t)
	return whole.ID, whole.Text
}
