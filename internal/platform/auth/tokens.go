// Package auth decides who may do what: tokens with a role and a list of sites,
// the checks on each call, and TLS.
package auth

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"go.yaml.in/yaml/v3"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/platform/atomicfile"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

var roles = map[string]pb.Role{
	"ingest": pb.Role_ROLE_INGEST, "read": pb.Role_ROLE_READ, "operator": pb.Role_ROLE_OPERATOR, "admin": pb.Role_ROLE_ADMIN,
	"approver": pb.Role_ROLE_APPROVER,
}

// Grant is an entry of a token file. The file holds no secret, only its hash.
type Grant struct {
	Name string `yaml:"name"`
	// Role is ingest, read, operator, approver or admin.
	Role string `yaml:"role"`
	// Sites limits the token to these sites; empty means all.
	Sites  []string `yaml:"sites,omitempty,flow"`
	SHA256 string   `yaml:"sha256"`
}

// HasRole reports whether the grant is admin or has one of the roles. An operator or approver also has the role read.
func (g Grant) HasRole(allowed ...pb.Role) bool {
	role := roles[g.Role]
	reads := (role == pb.Role_ROLE_OPERATOR || role == pb.Role_ROLE_APPROVER) && slices.Contains(allowed, pb.Role_ROLE_READ)
	return role == pb.Role_ROLE_ADMIN || reads || slices.Contains(allowed, role)
}

// HasSite reports whether the grant covers the site.
func (g Grant) HasSite(site string) bool { return len(g.Sites) == 0 || slices.Contains(g.Sites, site) }

// SQLUser returns the name under which a token with sites logs in to ClickHouse, and "" for any other token or one that may not read.
func (g Grant) SQLUser() string {
	const digits = 16
	if _, err := hex.DecodeString(g.SHA256); err != nil || len(g.SHA256) < digits || len(g.Sites) == 0 || !g.HasRole(pb.Role_ROLE_READ) {
		return ""
	}
	return "token_" + g.SHA256[:digits]
}

// NewSecret returns a fresh token.
func NewSecret() string { return "ivs_" + rand.Text() }

func digest(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

// ReadGrants reads and checks a token file.
func ReadGrants(path string) ([]Grant, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the token file: %w", err)
	}
	var grants []Grant
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	if err := decoder.Decode(&grants); err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return grants, checkGrants(path, grants)
}

func checkGrants(path string, grants []Grant) error {
	names := map[string]bool{}
	for _, g := range grants {
		switch {
		case g.Name == "" || names[g.Name]:
			return fmt.Errorf("%s: each token needs a name of its own, but %q is empty or taken", path, g.Name)
		case roles[g.Role] == pb.Role_ROLE_UNSPECIFIED:
			return fmt.Errorf("%s: token %q has the role %q: use ingest, read, operator, approver or admin", path, g.Name, g.Role)
		case len(g.SHA256) != 2*sha256.Size:
			return fmt.Errorf("%s: token %q needs a sha256 of 64 hex digits", path, g.Name)
		}
		names[g.Name] = true
	}
	return nil
}

func writeGrants(path string, grants []Grant) error {
	if err := checkGrants(path, grants); err != nil {
		return err
	}
	text, err := yaml.Marshal(grants)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, text, 0o644)
}

// Create adds a grant to a token file, which it makes if need be, and returns the secret.
func Create(path string, g Grant) (string, error) {
	grants, err := ReadGrants(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	secret := NewSecret()
	g.SHA256 = digest(secret)
	return secret, writeGrants(path, append(grants, g))
}

// Revoke removes the named grant from a token file.
func Revoke(path, name string) error {
	grants, err := ReadGrants(path)
	if err != nil {
		return err
	}
	k := slices.IndexFunc(grants, func(g Grant) bool { return g.Name == name })
	if k < 0 {
		return fmt.Errorf("%s has no token named %q", path, name)
	}
	return writeGrants(path, slices.Delete(grants, k, k+1))
}

// local is who a caller is on a server without a token file, and who holds the run's own token.
var local = Grant{Name: "local", Role: "admin"}

// Tokens checks secrets against a token file, which it reads again within a second of a change.
type Tokens struct {
	path, own string
	log       *slog.Logger

	mu      sync.Mutex
	checked time.Time
	grants  map[string]Grant
}

// OpenTokens loads a token file. With an empty path every caller is admin. A
// non-empty own is one more admin secret, which is in no file.
func OpenTokens(path, own string, log *slog.Logger) (*Tokens, error) {
	t := &Tokens{path: path, own: own, log: log}
	if path == "" {
		return t, nil
	}
	return t, t.load()
}

func (t *Tokens) load() error {
	t.checked = time.Now()
	grants, err := ReadGrants(t.path)
	if err != nil {
		return err
	}
	t.grants = map[string]Grant{}
	for _, g := range grants {
		t.grants[g.SHA256] = g
	}
	if t.own != "" {
		t.grants[digest(t.own)] = local
	}
	return nil
}

// Required reports whether callers need a token.
func (t *Tokens) Required() bool { return t.path != "" }

// Authorize returns the secret's grant if it is admin or has one of the roles,
// and otherwise a gRPC status error.
func (t *Tokens) Authorize(secret string, allowed ...pb.Role) (Grant, error) {
	if !t.Required() {
		return local, nil
	}
	t.mu.Lock()
	if time.Since(t.checked) > time.Second {
		if err := t.load(); err != nil {
			t.log.Error("the token file is unusable; its last good content stays in force", "error", err)
		}
	}
	g, known := t.grants[digest(secret)]
	t.mu.Unlock()
	switch {
	case secret == "":
		return Grant{}, status.Error(codes.Unauthenticated, "this server needs a token: pass --token or the header 'Authorization: Bearer TOKEN'")
	case !known:
		return Grant{}, status.Error(codes.Unauthenticated, "the token is unknown or revoked")
	case !g.HasRole(allowed...):
		return Grant{}, status.Errorf(codes.PermissionDenied, "the token %q has the role %s, which may not do this", g.Name, g.Role)
	}
	return g, nil
}
