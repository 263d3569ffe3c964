// Package registry keeps each site's versions in JetStream, and lets every service follow them.
package registry

import (
	"bytes"
	"fmt"
	"maps"

	"github.com/klauspost/compress/zstd"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/plant/logbook"
	"github.com/ivstream/ivstream/internal/plant/site"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Version is one version of a site's registry, ready for use. It is never changed.
type Version struct {
	Registry *pb.Registry
	Site     *site.Site
	Engine   *analysis.Engine
}

// Number returns the version's number, which is 0 for a site that was never applied.
func (v *Version) Number() uint64 { return v.Registry.GetVersion() }

// Compile checks a registry and makes it ready for use. Errors call the site file by name.
// If known, which may be nil, has the same site file, as after a new certificate, the two share its parsed form.
func Compile(name string, r *pb.Registry, known *Version) (*Version, error) {
	s := &site.Site{ID: r.GetSite()}
	if known != nil && known.Number() > 0 && SameSiteFile(known.Registry, r) {
		s = known.Site
	} else if r.GetVersion() > 0 {
		var err error
		if s, err = site.ParseStored(name, []byte(r.GetText()), r.GetFiles()); err != nil {
			return nil, err
		}
	}
	return VersionOf(r, s), nil
}

// VersionOf is [Compile] for a registry whose site file is parsed already.
func VersionOf(r *pb.Registry, s *site.Site) *Version {
	return &Version{Registry: r, Site: s, Engine: analysis.New(s, r.GetCertificates()...).WithLog(r.GetLog())}
}

// SameSiteFile reports whether two registries have the same site file, with the same content in the files that it names.
func SameSiteFile(a, b *pb.Registry) bool {
	return a.GetText() == b.GetText() && maps.EqualFunc(a.GetFiles(), b.GetFiles(), bytes.Equal)
}

// Log returns the entries of the plant's log that are not withdrawn, in order of time, each with the devices that it covers.
func (v *Version) Log() []logbook.Entry { return logbook.Entries(v.Site, v.Registry.GetLog()) }

func encode(r *pb.Registry) ([]byte, error) {
	plain, err := proto.Marshal(r)
	if err != nil {
		return nil, err
	}
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))
	if err != nil {
		return nil, err
	}
	defer encoder.Close()
	return encoder.EncodeAll(plain, nil), nil
}

// Decode reads a message of the REGISTRY stream.
func Decode(data []byte) (*pb.Registry, error) {
	decoder, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(256<<20))
	if err != nil {
		return nil, err
	}
	defer decoder.Close()
	r := &pb.Registry{}
	plain, err := decoder.DecodeAll(data, nil)
	if err == nil {
		err = proto.Unmarshal(plain, r)
	}
	if err != nil {
		return nil, fmt.Errorf("decode a registry: %w", err)
	}
	return r, nil
}
