-- The journal of the change feed, which reporting writes, and the time of storing in the views that it follows.

CREATE TABLE IF NOT EXISTS ivstream.change_rows (
    view LowCardinality(String),
    site LowCardinality(String),
    day Date,
    device String,
    id String COMMENT 'What else is in the key of the view: the sweep''s id, or the fault''s cause',
    time DateTime64(6, 'UTC') COMMENT 'Of a result',
    stored Int64 COMMENT 'The row''s stored_at, in µs since 1970',
    hash UInt64 COMMENT 'Of the row; 0 once it has left the view',
    position Int64 COMMENT 'Of the round that found this hash',
    INDEX by_position position TYPE minmax GRANULARITY 1
)
ENGINE = {{.Replacing}}(position)
PARTITION BY toYYYYMM(day)
ORDER BY (view, site, day, device, id)
SETTINGS {{.Durable}};

{{define "added result columns"}}
    -- The tables gain none, and the view of results is written anew with stored_at.
{{- end}}

CREATE OR REPLACE VIEW ivstream.faults (
    site LowCardinality(String) COMMENT 'Site id',
    device String COMMENT 'Device id',
    location LowCardinality(String) COMMENT 'Where the device is',
    finding String COMMENT 'The fault''s id, which it keeps for good. The devices of one place share it when one fault has hit them all',
    place String COMMENT 'That place, or else the device',
    cause LowCardinality(String) COMMENT 'open_string, bypassed, series_resistance, shunting, shade, tracker, soiling, fast_degradation, outage, low_current, low_voltage or unknown',
    onset Date COMMENT 'When it began, as the data show it',
    detected Date COMMENT 'The first day whose data, with all before, revealed it',
    ended Nullable(Date) COMMENT 'The first day on which it was gone; NULL while it lasts',
    loss Float64 COMMENT 'Share of the device''s energy that it takes, or took at its end',
    count UInt32 COMMENT 'Open strings or bypassed substrings; otherwise 0',
    lost_kwh Nullable(Float64) COMMENT 'Energy lost so far; NULL without readings of the irradiance',
    yearly_kwh Nullable(Float64) COMMENT 'Energy that a year of it costs',
    lost_money Nullable(Float64) COMMENT 'lost_kwh at the site''s energy_price',
    yearly_money Nullable(Float64) COMMENT 'yearly_kwh at that price',
    currency LowCardinality(String) COMMENT 'That of the price',
    gain Nullable(Float64) COMMENT 'Share of the sound power that came back at its end',
    u_gain Nullable(Float64) COMMENT 'Its standard uncertainty',
    basis LowCardinality(String) COMMENT 'As in health',
    evidence String COMMENT 'What was seen, in plain words',
    stored_at DateTime64(6, 'UTC') COMMENT 'When the last computation that wrote any of it began, UTC'
) AS SELECT * EXCEPT (version, suspected, gone), fromUnixTimestamp64Micro(version, 'UTC') AS stored_at
FROM ivstream.fault_rows FINAL WHERE NOT gone AND NOT suspected
COMMENT 'One row for each confirmed fault and device';

CREATE OR REPLACE VIEW ivstream.health (
    site LowCardinality(String) COMMENT 'Site id',
    device String COMMENT 'Device id',
    day Date COMMENT 'Calendar day in the site''s time zone',
    time DateTime64(6, 'UTC') COMMENT 'Noon of that day, UTC',
    location LowCardinality(String) COMMENT 'Where the device is',
    fleet LowCardinality(String) COMMENT 'As in soiling',
    sweeps UInt32 COMMENT 'Sweeps looked at: at most one in ten minutes',
    basis LowCardinality(String) COMMENT 'What it is compared with: scan, day or sensors, each weaker than the one before',
    watched Bool COMMENT 'Whether its baseline is learnt, so that small faults would be seen',
    faulty Bool COMMENT 'Whether a fault other than fast_degradation is open',
    peer_ratio Nullable(Float32) COMMENT 'Its power over that of its typical peer, for their nameplates',
    pmax_nameplate Float64 COMMENT 'W',
    pmax_stc_modules Nullable(Float64) COMMENT 'Clean front-side power of its modules at STC, connected or not, W: what a warranty is about',
    pmax_stc_clean Nullable(Float64) COMMENT 'Front-side power at STC, free of dirt, snow, shade and tracker faults, W; an open string is missing from it',
    u_pmax_stc_clean Nullable(Float64) COMMENT 'Its standard uncertainty, W',
    u_pmax_stc_modules Nullable(Float64) COMMENT 'Standard uncertainty of pmax_stc_modules, W',
    isc_stc_ratio Nullable(Float64) COMMENT 'Clean Isc of its modules at STC, over the nameplate''s',
    voc_stc_ratio Nullable(Float64) COMMENT 'Voc of its modules at STC, over the nameplate''s',
    soiling_loss Float64 COMMENT 'Share of the clean power that dirt takes',
    loss_ageing Nullable(Float64) COMMENT 'W that sound modules lack of the nameplate; negative above it',
    loss_bypassed Nullable(Float64) COMMENT 'W lost to bypassed substrings',
    loss_series_resistance Nullable(Float64) COMMENT 'W lost to series resistance',
    loss_shunting Nullable(Float64) COMMENT 'W lost to shunts',
    loss_fast_degradation Nullable(Float64) COMMENT 'W lost by ageing faster than its peers',
    loss_unknown Nullable(Float64) COMMENT 'W lost to a fault of unknown cause',
    loss_open_string Nullable(Float64) COMMENT 'W lost to open strings',
    loss_soiling Nullable(Float64) COMMENT 'W lost to dirt',
    loss_snow Nullable(Float64) COMMENT 'W lost to snow',
    loss_shade Nullable(Float64) COMMENT 'W lost to shade other than the rows'', as a mean over the day',
    loss_tracker Nullable(Float64) COMMENT 'W lost to a faulty tracker, as a mean over the day',
    pmax_stc_effective Nullable(Float64) COMMENT 'What is left: the nameplate less all the losses, W',
    traced_factor Float64 COMMENT 'The correction in its powers from the certified power of like devices; 1 without any',
    stored_at DateTime64(6, 'UTC') COMMENT 'When the last computation that wrote any of it began, UTC'
) AS WITH d.nameplate * f.power_level * traced_factor AS typical, if(t.u > 0, t.u, hypot(d.u, f.u_power_level)) AS relative
SELECT d.site AS site, d.device AS device, d.day AS day, d.time AS time, d.location AS location, d.fleet AS fleet, d.sweeps AS sweeps,
    d.basis AS basis, d.watched AS watched, d.faulty AS faulty, d.peer_ratio AS peer_ratio, d.nameplate AS pmax_nameplate,
    typical * d.modules AS pmax_stc_modules,
    pmax_stc_modules * (1 - d.open_strings) AS pmax_stc_clean,
    pmax_stc_clean * relative AS u_pmax_stc_clean,
    pmax_stc_modules * relative AS u_pmax_stc_modules,
    f.isc_level * d.current AS isc_stc_ratio,
    f.voc_level * d.voltage AS voc_stc_ratio,
    greatest(0, 1 - (1 - f.soiling_loss) * (1 - d.dirt)) AS soiling_loss,
    d.nameplate - pmax_stc_modules - loss_bypassed - loss_series_resistance - loss_shunting - loss_fast_degradation - loss_unknown AS loss_ageing,
    typical * d.bypassed AS loss_bypassed,
    typical * d.series_resistance AS loss_series_resistance,
    typical * d.shunting AS loss_shunting,
    typical * d.fast_degradation AS loss_fast_degradation,
    typical * d.unknown AS loss_unknown,
    pmax_stc_modules - pmax_stc_clean AS loss_open_string,
    pmax_stc_clean * soiling_loss AS loss_soiling,
    (pmax_stc_clean - loss_soiling) * d.snow AS loss_snow,
    (pmax_stc_clean - loss_soiling - loss_snow) * d.shade AS loss_shade,
    (pmax_stc_clean - loss_soiling - loss_snow - loss_shade) * d.tracker AS loss_tracker,
    pmax_stc_clean - loss_soiling - loss_snow - loss_shade - loss_tracker AS pmax_stc_effective,
    if(t.u > 0, t.factor, 1) AS traced_factor,
    fromUnixTimestamp64Micro(greatest(d.version, f.version, t.version), 'UTC') AS stored_at
FROM ivstream.health_rows AS d FINAL
INNER JOIN ivstream.fleet_rows AS f FINAL ON f.site = d.site AND f.fleet = d.fleet AND f.day = d.day
LEFT JOIN ivstream.traced_rows AS t FINAL ON t.site = d.site AND t.device = d.device AND t.month = toStartOfMonth(d.day)
WHERE 1
COMMENT 'One row for each device and day with sweeps or records';

CREATE OR REPLACE VIEW ivstream.energy (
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
    frozen UInt32 COMMENT 'No longer following the device',
    stored_at DateTime64(6, 'UTC') COMMENT 'When the last computation that wrote any of it began, UTC'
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
    e.stopped AS stopped, e.night AS night, e.frozen AS frozen,
    fromUnixTimestamp64Micro(greatest(e.version, h.version), 'UTC') AS stored_at
FROM ivstream.energy_rows AS e FINAL
LEFT JOIN (
    SELECT d.site AS site, d.day AS day, d.device AS device, greatest(d.version, f.version) AS version,
        greatest(0, 1 - (1 - d.open_strings) * (1 - d.shade) * (1 - d.tracker) * d.modules
            / greatest(d.modules + d.bypassed + d.series_resistance + d.shunting + d.fast_degradation + d.unknown, 1e-9)) AS faults,
        greatest(0, 1 - (1 - f.soiling_loss) * (1 - d.dirt) * (1 - d.snow)) AS soiling
    FROM ivstream.health_rows AS d FINAL
    INNER JOIN ivstream.fleet_rows AS f FINAL ON f.site = d.site AND f.fleet = d.fleet AND f.day = d.day
) AS h ON h.site = e.site AND h.day = e.day AND h.device = e.device
WHERE e.records > 0
COMMENT 'One row for each device and day with operating records: where its energy went';

-- A row policy needs the site in every view.
CREATE OR REPLACE VIEW ivstream.means AS SELECT * EXCEPT (period), {site:String} AS site FROM ({{.Means `(
    SELECT *, 0 AS period FROM ivstream.results
    WHERE site = {site:String} AND time >= toDateTime64({since:String}, 6, 'UTC') AND time < toDateTime64({until:String}, 6, 'UTC')
)`}})
WHERE 1
COMMENT 'One row for each device: its mean power at STC over a period. It takes site, since and until';
