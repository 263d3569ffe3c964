-- Inverters' operating records, their states, and the energy of each device and day. The translator writes them.

{{define "record"}}
    site LowCardinality(String),
    source LowCardinality(String) COMMENT 'The device or inverter, as it was sent; empty for the site',
    quantity LowCardinality(String),
    time DateTime64(6, 'UTC') COMMENT 'The logger''s stamp, in whole seconds' CODEC(Delta, ZSTD(1)),
    value Int64 COMMENT 'In ten-thousandths of the quantity''s unit' CODEC(Delta, ZSTD(1)),
    text LowCardinality(String) COMMENT 'A logged state',
    import_id LowCardinality(String)
{{- end}}

-- A value has a row for each delivery, as a reading has.
CREATE TABLE IF NOT EXISTS ivstream.record_rows ({{template "record"}}
)
ENGINE = {{.Replacing}}
PARTITION BY toYYYYMM(time)
ORDER BY (site, toDate(time), source, quantity, time, value, text, import_id)
SETTINGS {{.Durable}};

CREATE TABLE IF NOT EXISTS ivstream.retracted_record_rows ({{template "record"}},
    retraction LowCardinality(String)
)
ENGINE = {{.Replacing}}
ORDER BY (site, toDate(time), source, quantity, time, value, text, import_id, retraction)
SETTINGS {{.Durable}};

ALTER TABLE ivstream.import_rows ADD COLUMN IF NOT EXISTS records UInt64;
ALTER TABLE ivstream.retraction_rows ADD COLUMN IF NOT EXISTS records UInt64;

-- In the next three tables a row that no longer holds is replaced by one with no records.

-- A device's records of one day. An empty array stands for a quantity that is not logged, and the least number for a missing value.
CREATE TABLE IF NOT EXISTS ivstream.labelled_rows (
    site LowCardinality(String),
    day Date,
    device LowCardinality(String),
    records UInt32,
    ends Array(UInt32) COMMENT 'Seconds since 1970' CODEC(Delta, ZSTD(1)),
    lengths Array(UInt32) COMMENT 'Seconds' CODEC(ZSTD(1)),
    currents Array(Int32) COMMENT 'mA' CODEC(Delta, ZSTD(1)),
    voltages Array(Int32) COMMENT 'mV' CODEC(Delta, ZSTD(1)),
    powers Array(Int64) COMMENT 'mW; empty if each is the current times the voltage' CODEC(Delta, ZSTD(1)),
    states Array(UInt8) COMMENT 'operation.State' CODEC(ZSTD(1)),
    power_estimated Bool,
    version Int64
)
ENGINE = {{.Replacing}}(version)
PARTITION BY toYYYYMM(day)
ORDER BY (site, day, device)
SETTINGS {{.Durable}}, index_granularity = 512;

-- The columns are those of operation.Account.
CREATE TABLE IF NOT EXISTS ivstream.energy_rows (
    site LowCardinality(String),
    day Date,
    device LowCardinality(String),
    records UInt32,
    time DateTime64(6, 'UTC'),
    location LowCardinality(String),
    nameplate Float64,
    gamma Float32,
    tracking UInt32, clipped UInt32, curtailed UInt32, stopped UInt32, night UInt32, frozen UInt32,
    dc Float32, estimated Float32, ac Nullable(Float32), expected Float32, clipping Float32, curtailment Float32, outage Float32,
    delivered Float32, reference Float32, corrected Nullable(Float32),
    daylight_hours Float32, stopped_hours Float32, coverage Float32,
    version Int64
)
ENGINE = {{.Replacing}}(version)
PARTITION BY toYYYYMM(day)
ORDER BY (site, day, device)
SETTINGS {{.Durable}};

-- What the labelling of a block of devices carries from a day to the next. A day follows from the one before
-- if its hash "before" is that day's "after".
CREATE TABLE IF NOT EXISTS ivstream.label_memory_rows (
    site LowCardinality(String),
    day Date,
    block UInt32,
    records UInt32,
    before UInt64,
    after UInt64,
    memory String COMMENT 'operation.Memory, as JSON' CODEC(ZSTD(1)),
    version Int64
)
ENGINE = {{.Replacing}}(version)
ORDER BY (site, block, day)
SETTINGS {{.Durable}}, index_granularity = 64;

-- The settings under which all of a site's records were last ordered to be labelled.
CREATE TABLE IF NOT EXISTS ivstream.label_orders (
    site LowCardinality(String),
    settings UInt64,
    version Int64 DEFAULT toUnixTimestamp64Micro(now64(6))
)
ENGINE = {{.Replacing}}(version)
ORDER BY site
SETTINGS {{.Durable}};

CREATE VIEW IF NOT EXISTS ivstream.records (
    site LowCardinality(String) COMMENT 'Site id',
    device LowCardinality(String) COMMENT 'Device id',
    day Date COMMENT 'Calendar day of the interval''s middle, in the site''s time zone. A condition on it makes a query fast',
    time DateTime64(6, 'UTC') COMMENT 'The interval''s end, UTC',
    duration UInt32 COMMENT 'The interval''s length, s',
    current Nullable(Float64) COMMENT 'DC, A',
    voltage Nullable(Float64) COMMENT 'DC, V',
    power Nullable(Float64) COMMENT 'DC, W',
    power_estimated Bool COMMENT 'Whether the power comes from the current alone, or from the inverter''s AC power',
    state LowCardinality(String) COMMENT 'tracking, clipped, curtailed, stopped, night or frozen'
) AS SELECT site, device, day, toDateTime64(r_end, 6, 'UTC') AS time, r_length AS duration,
    nullIf(r_current, -2147483648) / 1000 AS current, nullIf(r_voltage, -2147483648) / 1000 AS voltage,
    if(r_power = -2147483648, round(current * voltage, 6), r_power / 1000) AS power, power_estimated,
    toLowCardinality(['tracking', 'clipped', 'curtailed', 'stopped', 'night', 'frozen'][r_state]) AS state
FROM ivstream.labelled_rows FINAL
ARRAY JOIN ends AS r_end, lengths AS r_length, states AS r_state, arrayResize(currents, records, toInt32(-2147483648)) AS r_current,
    arrayResize(voltages, records, toInt32(-2147483648)) AS r_voltage, arrayResize(powers, records, toInt64(-2147483648)) AS r_power
WHERE 1
COMMENT 'One row for each device and interval that has an operating record';

CREATE VIEW IF NOT EXISTS ivstream.energy (
    site LowCardinality(String) COMMENT 'Site id',
    device LowCardinality(String) COMMENT 'Device id',
    day Date COMMENT 'Calendar day in the site''s time zone',
    time DateTime64(6, 'UTC') COMMENT 'Noon of that day, UTC',
    location LowCardinality(String) COMMENT 'Where the device is',
    dc_kwh Float64 COMMENT 'What the modules gave',
    ac_kwh Nullable(Float64) COMMENT 'Its share of the inverter''s AC energy',
    expected_kwh Float64 COMMENT 'What sound, clean modules of their nameplate would have given in the intervals with a record: the sum of dc_kwh and the six losses',
    outage_kwh Float64 COMMENT 'DC energy lost while the inverter stood',
    curtailment_kwh Float64 COMMENT 'DC energy lost to a limit below the inverter''s own',
    clipping_kwh Float64 COMMENT 'DC energy lost to the inverter''s own limit',
    fault_kwh Float64 COMMENT 'DC energy lost to the faults that health knows of',
    soiling_kwh Float64 COMMENT 'DC energy lost to the dirt and snow that health knows of',
    unexplained_kwh Float64 COMMENT 'The rest: ageing, cables, shade, unknown faults and the model''s error. It may be negative',
    estimated_kwh Float64 COMMENT 'The part of dc_kwh that is estimated, since the records were frozen',
    delivered_kwh Float64 COMMENT 'The performance ratio''s numerator: AC energy, or DC where none is logged, in the intervals with a sound record and irradiance sensor',
    reference_kwh Float64 COMMENT 'Its denominator: the nameplate times their irradiation over 1000 W/m²',
    corrected_reference_kwh Nullable(Float64) COMMENT 'The same, with each interval weighted by 1 + gamma·(T − 25 °C); NULL without a temperature',
    daylight_hours Float64 COMMENT 'Time with a sound record and at least 50 W/m²',
    stopped_hours Float64 COMMENT 'The part of it in which the inverter stood',
    coverage Float64 COMMENT 'Share of the time from sunrise to sunset that has a sound record',
    pmax_nameplate Float64 COMMENT 'W',
    gamma Float64 COMMENT 'Temperature coefficient of the power, 1/K',
    records UInt32 COMMENT 'Records of the day, which the next six columns count by state',
    tracking UInt32 COMMENT 'At the maximum of power',
    clipped UInt32 COMMENT 'At the inverter''s own limit',
    curtailed UInt32 COMMENT 'Under a lower limit',
    stopped UInt32 COMMENT 'Standing in daylight',
    night UInt32 COMMENT 'Standing for lack of light',
    frozen UInt32 COMMENT 'No longer following the device'
) AS WITH greatest(0, toFloat64(e.expected) - e.outage) AS exposed
SELECT e.site AS site, e.device AS device, e.day AS day, e.time AS time, e.location AS location,
    toFloat64(e.dc) AS dc_kwh, toFloat64(e.ac) AS ac_kwh, toFloat64(e.expected) AS expected_kwh, toFloat64(e.outage) AS outage_kwh,
    toFloat64(e.curtailment) AS curtailment_kwh, toFloat64(e.clipping) AS clipping_kwh,
    least(h.faults * expected_kwh, exposed) AS fault_kwh,
    h.soiling * (expected_kwh - fault_kwh) AS soiling_kwh,
    expected_kwh - dc_kwh - outage_kwh - curtailment_kwh - clipping_kwh - fault_kwh - soiling_kwh AS unexplained_kwh,
    toFloat64(e.estimated) AS estimated_kwh, toFloat64(e.delivered) AS delivered_kwh, toFloat64(e.reference) AS reference_kwh,
    toFloat64(e.corrected) AS corrected_reference_kwh, toFloat64(e.daylight_hours) AS daylight_hours,
    toFloat64(e.stopped_hours) AS stopped_hours, toFloat64(e.coverage) AS coverage, e.nameplate AS pmax_nameplate,
    toFloat64(e.gamma) AS gamma, e.records AS records, e.tracking AS tracking, e.clipped AS clipped, e.curtailed AS curtailed,
    e.stopped AS stopped, e.night AS night, e.frozen AS frozen
FROM ivstream.energy_rows AS e FINAL
LEFT JOIN (
    SELECT d.site AS site, d.day AS day, d.device AS device,
        greatest(0, 1 - (1 - d.open_strings) * (1 - d.shade) * (1 - d.tracker) * d.modules
            / greatest(d.modules + d.bypassed + d.series_resistance + d.shunting + d.fast_degradation + d.unknown, 1e-9)) AS faults,
        greatest(0, 1 - (1 - f.soiling_loss) * (1 - d.dirt) * (1 - d.snow)) AS soiling
    FROM ivstream.health_rows AS d FINAL
    INNER JOIN ivstream.fleet_rows AS f FINAL ON f.site = d.site AND f.fleet = d.fleet AND f.day = d.day
) AS h ON h.site = e.site AND h.day = e.day AND h.device = e.device
WHERE e.records > 0
COMMENT 'One row for each device and day with operating records: where its energy went';

CREATE OR REPLACE VIEW ivstream.retractions (
    site LowCardinality(String) COMMENT 'Site id',
    id String COMMENT 'Retraction id',
    time DateTime64(6, 'UTC') COMMENT 'When it was made, UTC',
    who String COMMENT 'Name of the token that made it',
    reason String COMMENT 'Why',
    devices Array(String) COMMENT 'The devices or patterns that were asked for',
    location String COMMENT 'The location that was asked for',
    tags Array(String) COMMENT 'The tags that were asked for',
    sensors Array(String) COMMENT 'The sensors or patterns that were asked for',
    import_id String COMMENT 'The import that was asked for',
    replaced_by String COMMENT 'The import that took the place of the data',
    sweeps UInt64 COMMENT 'Sweeps that it covers',
    readings UInt64 COMMENT 'Readings that it covers',
    first DateTime64(6, 'UTC') COMMENT 'Time of the first of them, UTC',
    last DateTime64(6, 'UTC') COMMENT 'Time of the last of them, UTC',
    undone Nullable(DateTime64(6, 'UTC')) COMMENT 'When it was undone, UTC; NULL while it stands',
    undone_by String COMMENT 'Name of the token that undid it',
    undone_reason String COMMENT 'Why it was undone',
    finished Bool COMMENT 'Whether all results have followed',
    records UInt64 COMMENT 'Operating records that it covers'
) AS SELECT * EXCEPT (message, precedence) FROM ivstream.retraction_rows FINAL
COMMENT 'One row for each retraction';

CREATE OR REPLACE VIEW ivstream.imports (
    site LowCardinality(String) COMMENT 'Site id',
    id String COMMENT 'Import id',
    time DateTime64(6, 'UTC') COMMENT 'When it began, UTC',
    who String COMMENT 'Name of the token that sent it',
    file String COMMENT 'The file''s name',
    checksum String COMMENT 'SHA-256 of the file',
    replaces Bool COMMENT 'Whether it was to replace stored data',
    sweeps UInt64 COMMENT 'Sweeps that it brought, new or not',
    frames UInt64 COMMENT 'Frames that it brought',
    first DateTime64(6, 'UTC') COMMENT 'Time of the first of them, UTC',
    last DateTime64(6, 'UTC') COMMENT 'Time of the last of them, UTC',
    retracted Bool COMMENT 'Whether a standing retraction names it',
    records UInt64 COMMENT 'Operating records that it brought'
) AS SELECT site, id, min(p.received) AS time, max(p.who) AS who, max(p.file) AS file, max(p.checksum) AS checksum, max(p.replaces) AS replaces,
    sum(p.sweeps) AS sweeps, sum(p.frames) AS frames, min(p.first) AS first, max(p.last) AS last,
    (site, id) IN (SELECT site, import_id FROM ivstream.retractions WHERE undone IS NULL) AS retracted, sum(p.records) AS records
FROM ivstream.import_rows AS p FINAL
GROUP BY site, id
COMMENT 'One row for each import and site';
