-- Each day's sums of the accepted results, by device and error source. The uncertainty service writes them.
-- They are a cache: a reader uses a day only while its stamps add up to those of the results. See package aggregate.

CREATE TABLE IF NOT EXISTS ivstream.day_sum_rows (
    site LowCardinality(String),
    day Date COMMENT 'UTC',
    device String,
    number UInt32 COMMENT 'A device''s day has a row for each list of sources, nameplate and set of noted warnings',
    summed_at UInt64 COMMENT 'When the day was summed, in ns since 1970',
    stamp UInt64 COMMENT 'Sum of the hashes that name the results and their versions',
    time DateTime64(6, 'UTC') COMMENT 'Of the first result. This and the next four columns are what a filter sees',
    warnings Array(LowCardinality(String)),
    findings Array(LowCardinality(String)),
    campaign LowCardinality(String),
    irradiance Nullable(Float64),
    layout UInt64 COMMENT 'Hash of the sources and the nameplate',
    nameplate Float64,
    sources LowCardinality(String) COMMENT 'A line for each source: the letter of its scope, and its id',
    dofs Map(LowCardinality(String), Float64),
    n UInt64,
    last DateTime64(6, 'UTC'),
    mean_t Float64,
    mean_y Float64,
    stt Float64,
    sty Float64,
    syy Float64,
    c Array(Float64),
    cc Array(Float64),
    ct Array(Float64),
    cct Array(Float64),
    cctt Array(Float64),
    draw_keys Array(UInt64),
    draw_c Array(Float64),
    draw_ct Array(Float64),
    cycle Array(Float64)
)
ENGINE = {{.Replacing}}(summed_at)
PARTITION BY toYYYYMM(day)
ORDER BY (site, day, device, number)
SETTINGS {{.Durable}}, index_granularity = 1024;
