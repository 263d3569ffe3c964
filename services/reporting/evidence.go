package reporting

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"io"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ivstream/ivstream/internal/engine/evidence"
	"github.com/ivstream/ivstream/internal/report/document"
)

// signingKey returns the installation's key. Unless a file gives it, it is made on first use and kept in JetStream,
// where the replicas share it and no SQL reaches it.
func (s *Service) signingKey(ctx context.Context) (ed25519.PrivateKey, error) {
	if s.keyFromFile != nil {
		return s.keyFromFile, nil
	}
	const name, bucketBytes = "signing", 1 << 20
	config := jetstream.KeyValueConfig{Bucket: "IVSTREAM_KEYS", Replicas: s.Bus.Replicas(), MaxBytes: bucketBytes}
	keys, err := s.Bus.JetStream().CreateOrUpdateKeyValue(ctx, config)
	if err != nil {
		return nil, err
	}
	fresh, err := evidence.NewKey()
	if err != nil {
		return nil, err
	}
	if _, err := keys.Create(ctx, name, fresh); err == nil {
		return evidence.ParseKey(fresh)
	} else if !errors.Is(err, jetstream.ErrKeyExists) {
		return nil, err
	}
	entry, err := keys.Get(ctx, name)
	if err != nil {
		return nil, err
	}
	return evidence.ParseKey(entry.Value())
}

// gather returns the evidence of a document, without the document itself.
func (s *Service) gather(ctx context.Context, d *document.Document) (*evidence.Bundle, error) {
	if d.Statement == nil {
		return nil, status.Error(codes.InvalidArgument, "only a module, lot or warranty report has evidence")
	}
	// Each may take gigabytes, so they take turns.
	select {
	case s.gathering <- struct{}{}:
		defer func() { <-s.gathering }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	bundle, err := evidence.Gather(ctx, s.DB, d.Statement)
	if err != nil {
		return nil, err
	}
	for _, a := range d.Attachments {
		bundle.Files[a.Name] = a.Data
	}
	return bundle, nil
}

// sign puts a document into its evidence, and writes that.
func (s *Service) sign(ctx context.Context, w io.Writer, bundle *evidence.Bundle, d *document.Document, format string) error {
	key, err := s.signingKey(ctx)
	if err != nil {
		return status.Errorf(codes.Unavailable, "the signing key is out of reach: %v", err)
	}
	var rendered bytes.Buffer
	if err := document.Formats[format](&rendered, d); err != nil {
		return err
	}
	bundle.Files["report."+format] = rendered.Bytes()
	return bundle.Write(w, key)
}
