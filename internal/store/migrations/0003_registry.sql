-- The audit trail of the registries. The calibration service writes it.
CREATE TABLE IF NOT EXISTS ivstream.registry_rows (
    site LowCardinality(String),
    version UInt64,
    time DateTime64(6, 'UTC'),
    author String,
    change String,
    text String CODEC(ZSTD(3)),
    message String COMMENT 'The whole version as it stands in JetStream, from which it can be restored'
)
ENGINE = {{.Replacing}}
ORDER BY (site, version)
SETTINGS {{.Durable}};

CREATE VIEW IF NOT EXISTS ivstream.registry_history (
    site LowCardinality(String) COMMENT 'Site id',
    version UInt64 COMMENT '1 for the first, and one more for each change',
    time DateTime64(6, 'UTC') COMMENT 'When the change was made, UTC',
    author String COMMENT 'Name of the token that made it',
    change String COMMENT 'What changed',
    text String COMMENT 'The site file'
) AS SELECT site, version, time, author, change, text FROM ivstream.registry_rows FINAL
COMMENT 'Every version of every site''s registry';

-- The progress of replays. The translator writes it.
CREATE TABLE IF NOT EXISTS ivstream.replay_rows (
    site LowCardinality(String),
    version UInt64,
    cause String,
    total UInt64,
    examined UInt64,
    changed UInt64,
    finished Bool,
    updated DateTime64(6, 'UTC') DEFAULT now64(6),
    precedence UInt64 DEFAULT 2 * examined + finished
)
ENGINE = {{.Replacing}}(precedence)
ORDER BY (site, version)
SETTINGS {{.Durable}};
