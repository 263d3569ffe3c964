package notify

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/wneessen/go-mail"
)

// patience is how long a mail server or a webhook may take over one step.
const patience = 10 * time.Second

// message is one mail or chat message.
type message struct {
	subject, body string
	// file is the name of an attached PDF, if there is one.
	file string
	pdf  []byte
	// tells is what the recipient knows once it is delivered.
	tells []told
}

// id is the same for each try of one message, so that a receiver can drop a copy.
func (m *message) id(to recipient) string {
	h := sha256.New()
	fmt.Fprintln(h, to.route.Name, to.address)
	for _, t := range m.tells {
		fmt.Fprintln(h, t.site, t.event, t.subject)
	}
	return fmt.Sprintf("%x", h.Sum(nil)[:16])
}

// mailer sends through one SMTP server.
type mailer struct {
	host    string
	options []mail.Option
}

func newMailer(address string) (*mailer, error) {
	malformed := errors.New("mail needs --smtp-url, as smtp://user:password@host:587, smtps://host or smtp+plain://host")
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" {
		return nil, malformed
	}
	m := &mailer{host: u.Hostname(), options: []mail.Option{mail.WithTimeout(patience)}}
	var usualPort string
	switch u.Scheme {
	case "smtp":
		usualPort, m.options = "587", append(m.options, mail.WithTLSPolicy(mail.TLSMandatory))
	case "smtps":
		usualPort, m.options = "465", append(m.options, mail.WithSSL())
	case "smtp+plain":
		usualPort, m.options = "25", append(m.options, mail.WithTLSPolicy(mail.NoTLS))
	default:
		return nil, malformed
	}
	port, err := strconv.Atoi(cmp.Or(u.Port(), usualPort))
	if err != nil {
		return nil, malformed
	}
	m.options = append(m.options, mail.WithPort(port))
	if u.User != nil {
		// Without TLS the library chooses only among the mechanisms that do not show the password.
		password, _ := u.User.Password()
		m.options = append(m.options,
			mail.WithSMTPAuth(mail.SMTPAuthAutoDiscover), mail.WithUsername(u.User.Username()), mail.WithPassword(password))
	}
	_, err = mail.NewClient(m.host, m.options...)
	return m, err
}

func (m *mailer) send(ctx context.Context, from string, to recipient, content *message) error {
	letter := mail.NewMsg()
	if err := errors.Join(letter.From(from), letter.To(to.address)); err != nil {
		return err
	}
	letter.Subject(oneLine(content.subject))
	letter.SetMessageIDWithValue(content.id(to) + "@ivstream")
	letter.SetGenHeader("Auto-Submitted", "auto-generated")
	letter.SetBodyString(mail.TypeTextPlain, content.body)
	if content.file != "" {
		letter.AttachReadSeeker(content.file, bytes.NewReader(content.pdf), mail.WithFileContentType("application/pdf"))
	}
	client, err := mail.NewClient(m.host, m.options...)
	if err != nil {
		return err
	}
	// A failure after the server has taken the mail must not have it sent again.
	if err := client.DialAndSendWithContext(ctx, letter); err != nil && !letter.IsDelivered() {
		return fmt.Errorf("the mail is not taken: %w", err)
	}
	return nil
}

func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

// asChatText keeps names from becoming links or from calling a whole channel.
var asChatText = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "@", "@\u200b", "](", "]\u200b(")

// postChat posts the body that Slack's incoming webhooks take, and those that are made like them.
func postChat(ctx context.Context, to recipient, content *message) error {
	body, err := json.Marshal(map[string]string{"text": asChatText.Replace(oneLine(content.subject) + "\n\n" + content.body)})
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.route.Chat, bytes.NewReader(body))
	if err != nil {
		return errors.New("the chat's URL is malformed")
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Idempotency-Key", content.id(to))
	// A redirect would turn the POST into a GET, whose success says nothing.
	client := http.Client{Timeout: patience, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if failure := new(*url.Error); errors.As(err, failure) {
		return fmt.Errorf("the chat does not answer: %w", (*failure).Err) // without the URL, which is a secret
	}
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("the chat answers %s", response.Status)
	}
	return nil
}
