package embedded

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	_ "embed" // for the engine's configuration
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"text/template"

	"github.com/ivstream/ivstream/internal/platform/atomicfile"
	"github.com/ivstream/ivstream/internal/platform/sqllimit"
)

// PasswordsFile, in the engine's directory, keeps its users' passwords. If it is absent, the next start makes new ones.
const PasswordsFile = "passwords.json"

var (
	//go:embed config.xml
	configXML []byte
	//go:embed users.xml
	usersXML      string
	usersTemplate = template.Must(template.New("users.xml").Parse(usersXML))
)

type passwords struct {
	Service string `json:"service"`
	Analyst string `json:"analyst"`
}

// users is what users.xml is filled in with.
type users struct {
	ServiceHash, AnalystHash string
	Limits                   sqllimit.Limits
	Grants                   []string
	Logins                   []login
}

// configure writes the engine's configuration.
func configure(config ClickHouseConfig, logins []login) (passwords, error) {
	if err := os.MkdirAll(filepath.Join(config.Dir, "data"), 0o700); err != nil {
		return passwords{}, err
	}
	p, err := lastingPasswords(filepath.Join(config.Dir, PasswordsFile))
	if err != nil {
		return p, err
	}
	hash := func(s string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(s))) }
	u := users{ServiceHash: hash(p.Service), Limits: config.Limits.OrDefaults(), Grants: config.Grants, Logins: logins}
	if !config.noAnalyst {
		u.AnalystHash = hash(p.Analyst)
	}
	var text bytes.Buffer
	if err := usersTemplate.Execute(&text, u); err != nil {
		return p, err
	}
	return p, errors.Join(
		atomicfile.Write(filepath.Join(config.Dir, "config.xml"), configXML, 0o600),
		atomicfile.Write(filepath.Join(config.Dir, "users.xml"), text.Bytes(), 0o600))
}

// lastingPasswords makes the passwords once and keeps them, so that an analyst's saved connection survives a restart.
func lastingPasswords(path string) (passwords, error) {
	p := passwords{rand.Text(), rand.Text()}
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		text, _ = json.Marshal(p)
		err = atomicfile.Write(path, text, 0o600)
	}
	if err != nil {
		return p, err
	}
	if err := json.Unmarshal(text, &p); err != nil {
		return p, fmt.Errorf("%s is damaged (%w): run 'ivstream replace-secrets'", path, err)
	}
	return p, nil
}
