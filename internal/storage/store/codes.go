package store

import (
	"errors"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// ClickHouse's error codes. A test compares them with the engine's own list.
const (
	noSuchColumn          = 16
	readAfterEnd          = 32
	cannotReadAllData     = 33
	compressedTooLarge    = 39
	wrongChecksum         = 40
	unknownIdentifier     = 47
	unknownTable          = 60
	syntaxError           = 62
	unknownDatabase       = 81
	unknownSetting        = 115
	missingConfiguration  = 139
	timeoutExceeded       = 159
	userIsReadOnly        = 164
	noKeeper              = 225
	noFileInPart          = 226
	wrongSizeOfFile       = 228
	noSuchPart            = 232
	aborted               = 236
	tableIsReadOnly       = 242
	notEnoughSpace        = 243
	corruptedData         = 246
	tooManyParts          = 252
	cannotDecompress      = 271
	replicaNotInQuorum    = 289
	unknownStatusOfInsert = 319
	queryWasCancelled     = 394
	unknownCodec          = 432
	accessDenied          = 497
	authenticationFailed  = 516
	notInitialized        = 667
	unknownCluster        = 701
	keeperException       = 999
)

// hasCode reports whether err is ClickHouse's own, with one of the codes.
func hasCode(err error, codes ...int32) bool {
	refusal, ok := errors.AsType[*clickhouse.Exception](err)
	return ok && slices.Contains(codes, refusal.Code)
}

// RefusesWork reports whether a sound ClickHouse has turned down a statement for what it asks, so that others may succeed.
func RefusesWork(err error) bool {
	return errors.As(err, new(*clickhouse.Exception)) && !isReplicaFault(err) &&
		!hasCode(err, authenticationFailed, accessDenied, unknownDatabase, tooManyParts)
}
