package bus

import (
	"context"
	"encoding/base64"

	"github.com/nats-io/nats.go/jetstream"
)

// Campaigns opens the bucket that says what the stations are to sweep. It is made on first use, so a system without instruments has none.
func (b *Bus) Campaigns(ctx context.Context) (jetstream.KeyValue, error) {
	config := jetstream.KeyValueConfig{Bucket: "IVSTREAM_CAMPAIGNS", Replicas: b.Replicas(), MaxBytes: 64 << 20}
	return b.JetStream().CreateOrUpdateKeyValue(ctx, config)
}

// UnnamedKey is the key in [Bus.Campaigns] of a site's open faults that only a sweep can name, as a ListFaultsResponse.
func UnnamedKey(site string) string {
	return "unnamed." + base64.RawURLEncoding.EncodeToString([]byte(site))
}
