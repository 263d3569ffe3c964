package formats

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// role is what a column holds. Its text is the column's canonical name.
type role string

const (
	roleDevice           role = "device"
	roleLabel            role = "sweep"
	roleCampaign         role = "campaign"
	roleTime             role = "time"
	roleDate             role = "date"
	roleDuration         role = "duration"
	roleVoltage          role = "voltage"
	roleCurrent          role = "current"
	roleCurve            role = "curve"
	roleIsc              role = "isc"
	roleVoc              role = "voc"
	roleImp              role = "imp"
	roleVmp              role = "vmp"
	roleIrradiance       role = "irradiance"
	roleTemperature      role = "temperature"
	roleIrradianceAfter  role = "irradiance_after"
	roleTemperatureAfter role = "temperature_after"
	roleArea             role = "area"
)

func isRole(name string) bool {
	return slices.Contains([]role{roleDevice, roleLabel, roleCampaign, roleTime, roleDate, roleDuration, roleVoltage, roleCurrent, roleCurve, roleIsc, roleVoc,
		roleImp, roleVmp, roleIrradiance, roleTemperature, roleIrradianceAfter, roleTemperatureAfter, roleArea}, role(name))
}

// unit converts to V, A, A/cm², W/m², °C, s or cm². Its quantity is the role that has that unit.
type unit struct {
	quantity      role
	scale, offset float64
	density       bool
}

var units = func() map[string]unit {
	m := map[string]unit{}
	for names, u := range map[string]unit{
		"v volt volts vdc voltdc voltios": {roleVoltage, 1, 0, false}, "mv millivolt millivolts": {roleVoltage, 1e-3, 0, false}, "kv": {roleVoltage, 1e3, 0, false}, "uv": {roleVoltage, 1e-6, 0, false},
		"a amp amps ampere amperes adc ampdc amperios": {roleCurrent, 1, 0, false}, "ma milliamp milliamps milliampere milliamperes": {roleCurrent, 1e-3, 0, false}, "ua microamp microamps": {roleCurrent, 1e-6, 0, false},
		"na": {roleCurrent, 1e-9, 0, false}, "ka": {roleCurrent, 1e3, 0, false},
		"acm2": {roleCurrent, 1, 0, true}, "macm2": {roleCurrent, 1e-3, 0, true}, "am2": {roleCurrent, 1e-4, 0, true},
		"wm2 wqm wsqm wattsm2 wattm2 wmeter2": {roleIrradiance, 1, 0, false}, "kwm2 sun suns": {roleIrradiance, 1e3, 0, false}, "mwcm2": {roleIrradiance, 10, 0, false},
		"c degc oc celsius degreesc gradc degreescelsius": {roleTemperature, 1, 0, false}, "k kelvin degk": {roleTemperature, 1, -273.15, false},
		"f degf fahrenheit degreesf": {roleTemperature, 5.0 / 9, -160.0 / 9, false},
		"s sec second seconds":       {roleDuration, 1, 0, false}, "ms": {roleDuration, 1e-3, 0, false}, "us": {roleDuration, 1e-6, 0, false},
		"cm2 sqcm": {roleArea, 1, 0, false}, "m2": {roleArea, 1e4, 0, false}, "mm2": {roleArea, 0.01, 0, false},
	} {
		for name := range strings.FieldsSeq(names) {
			m[name] = u
		}
	}
	return m
}()

// foldText lowers the case and takes off accents and typographic forms.
func foldText(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.Mn, r) || unicode.Is(unicode.Cf, r):
			return -1
		case r == 'μ':
			return 'u'
		}
		return unicode.ToLower(r)
	}, norm.NFKD.String(s))
}

// squeeze keeps only the letters and digits of folded text.
func squeeze(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, foldText(s))
}

func set(words string) map[string]bool {
	m := map[string]bool{}
	for w := range strings.FieldsSeq(words) {
		m[w] = true
	}
	return m
}

var (
	// fillers say nothing about which quantity a heading names.
	fillers = set("of the de del la le du des d in at en avg average mean smp measured meas mess gemessen medida medido mesure mesuree value values wert werte valor valores valeur valeurs " +
		"point points punkte puntos list liste lista data raw sweep curve curva courbe kennlinie trace iv pv dc dut module modul modulo mod panel string array cell celula cellule zelle " +
		"back backsheet bom backside ruckseite trasera posterior face arriere plane plan plano incident effective opc source reading density densidad densite samples vector before start pre vor vorher antes avant inicio inicial debut initial after end post nach nachher despues apres fin final ende")
	afterWords = set("after end post nach nachher despues apres fin final ende")
	// elsewhere marks a quantity that is not the device's, or not a reading.
	elsewhere = set("amb ambient ambiente ambiante air aire luft umgebung aussen outside dew battery batt bat supply logger cpu board internal heatsink box enclosure inverter ac grid " +
		"ghi dni dhi horizontal diffuse direct albedo uv coefficient coeff coef koeffizient coeficiente stc noct target nominal rated std stdev sd uncertainty error " +
		"min max limit range change corrected translated model modeled modelled predicted expected compliance bulb cabinet ptemp nm spectral " +
		"ucor vcor icor ucorr vcorr icorr ustc vstc istc")
	// ofReference marks a quantity of a reference device, whose irradiance is the only one that serves.
	ofReference = set("ref reference referenz referencia refcell referenzzelle pyranometer pyranometre piranometro")
	// names are whole headings, less units.
	names = invert(map[role]string{
		roleDevice: "device deviceid devicename dut module moduleid modulename modul modulid modulname modulo panel panelid string stringid stringname strang cadena chaine cell cellid zelle celula cellule " +
			"gerat geraet dispositivo appareil dispositif equipo arraylocation sample samplename probe muestra echantillon", //nolint:misspell // German
		roleLabel:    "sweep sweepid sweepno sweepnumber sweeplabel label curve curveid curveno curvenumber trace traceid measurement measurementid messung kennlinie barrido curva courbe balayage",
		roleCampaign: "campaign kampagne campana campagne",
		roleTime: "time timestamp timestamps meastime ora datetime dateandtime dateheure dateetheure when measuredat measurementtime testtime starttime localtime timelocal zeit uhrzeit zeitstempel zeitpunkt messzeit messzeitpunkt " +
			"datumuhrzeit datumzeit hora tiempo fechahora fechayhora marcadetiempo heure temps horodatage ts tmst tmstamp utc timeutc timestamputc datetimeutc unixtime epoch elapsed elapsedtime",
		roleDate:     "date day measurementdate measdate testdate datum messdatum fecha dia jour",
		roleDuration: "duration sweeptime sweepduration dauer duracion duree",
		roleArea:     "area cellarea devicearea activearea flache flaeche zellflache superficie surface aire",
	})
	// keyPointNames are headings less units and fillers.
	keyPointNames = invert(map[role]string{
		roleIsc: "isc icc ik jsc shortcircuitcurrent kurzschlussstrom corrientecortocircuito intensidadcortocircuito courantcourtcircuit",
		roleVoc: "voc uoc vco uco vca ul opencircuitvoltage leerlaufspannung tensioncircuitoabierto tensioncircuitouvert",
		roleImp: "imp impp ipm ipmax ipmp jmp jmpp mppcurrent currentmpp mppstrom",
		roleVmp: "vmp vmpp ump umpp vpm upm vpmax upmax vpmp mppvoltage voltagempp mppspannung",
	})
	// quantityWords are single words of a heading.
	quantityWords = invert(map[role]string{
		roleVoltage:    "voltage voltages volt volts v u spannung spannungen modulspannung tension tensions tensiones voltaje voltajes vpv upv vmeas umeas vraw uraw tensione tensao", //nolint:misspell // Spanish
		roleCurrent:    "current currents amp amps i j strom strome stroeme modulstrom stromstarke stromdichte corriente corrientes intensidad courant courants intensite ipv imeas iraw corrente",
		roleIrradiance: "irradiance irradiation irr irrad g e poa poay gpoa gti geff gef ee insolation insol irraggiamento einstrahlung bestrahlungsstarke bestrahlungsstaerke strahlung irradiancia radiacion eclairement ensoleillement rayonnement",
		roleTemperature: "temperature temp t tmod tmodule tmodul tcell tc tm tbom tback tpanel tpv temperatur modultemperatur modultemp zelltemperatur zellentemperatur temperatura " +
			"modt celltemp modtemp moduletemp thermocouple",
	})
	bracketed = regexp.MustCompile(`[(\[{]([^()\[\]{}]*)[)\]}]`)
	wordBreak = regexp.MustCompile(`(\p{Ll}{2})(\p{Lu})|(PV|DC|DUT|POA)(\p{Lu}\p{Ll})`)
	wordShape = regexp.MustCompile(`\pL+|\d+`)
)

func invert(words map[role]string) map[string]role {
	m := map[string]role{}
	for r, list := range words {
		for w := range strings.FieldsSeq(list) {
			m[w] = r
		}
	}
	return m
}

// heading is what a column's name says.
type heading struct {
	role role
	// sure is set when every word of the heading is accounted for.
	sure bool
	unit unit
	// bare is the name without units and statistics, for matching a sensor's id.
	bare string
	utc  bool
	// unknown is bracketed text that is not a known unit.
	unknown string
}

// cutUnit takes the unit off a heading such as "U [mV]", "I/A", "G in W/m2" or "RTD_C_Avg_13".
func cutUnit(text string) (rest string, u unit, unknown string) {
	if found, ok := units[strings.ToLower(text)]; ok && (text == "mV" || text == "mA" || len(text) > 7 && strings.EqualFold(text[:2], "mi")) {
		return string(found.quantity), found, ""
	}
	for _, m := range bracketed.FindAllStringSubmatch(text, -1) {
		if found, ok := units[squeeze(m[1])]; ok {
			return strings.Replace(text, m[0], " ", 1), found, ""
		} else if _, err := strconv.Atoi(m[1]); err != nil {
			unknown = m[1]
		}
	}
	breaks := func(c byte) bool { return strings.IndexByte(" _/,", c) >= 0 }
	for start := 1; start < len(text); start++ {
		for end := min(len(text), start+16); end > start && breaks(text[start-1]); end-- {
			if end < len(text) && !breaks(text[end]) {
				continue
			}
			word := text[start:end]
			// A lone letter after a space more often names a channel, as in "Temp F", and "V_oc" is not in °C.
			if found, ok := units[squeeze(word)]; ok && word != "UV" && word != "oc" && word != "OC" && (len(word) > 1 || text[start-1] != ' ' || found.offset == 0) {
				return text[:start] + text[end:], found, unknown
			}
		}
	}
	return text, unit{}, unknown
}

func parseHeading(text string) (h heading) {
	text = strings.TrimLeft(text, "#% ")
	if text == "" || len(text) > 120 || text[0]-'0' < 10 || text[0] == '-' {
		return h
	}
	var rest string
	rest, h.unit, h.unknown = cutUnit(text)
	words := wordShape.FindAllString(foldText(wordBreak.ReplaceAllString(rest, "$1$3 $2$4")), -1)
	var telling []string
	var after, foreign, reference, rear bool
	for _, w := range words {
		if w != "avg" && w != "smp" && w != "mean" {
			h.bare += w
		}
		if !fillers[w] {
			telling = append(telling, w)
		}
		reference, rear = reference || ofReference[w], rear || w == "rear" || w == "back" || w == "backside"
		after, h.utc = after || afterWords[w], h.utc || w == "utc" || w == "gmt"
		foreign = foreign || elsewhere[w] || strings.HasPrefix(w, "umgebung") || strings.HasPrefix(w, "luft") || w == "tamb" || w == "ta" || w == "tair"
	}
	plain := strings.TrimSuffix(strings.TrimSuffix(h.bare, squeeze(h.unknown)), "in")
	if r := names[plain]; (r == roleTime || r == roleDate) || r != "" && (h.unit.quantity == "" || h.unit.quantity == r) {
		h.role, h.sure = r, true
		return h
	}
	if r := keyPointNames[strings.Join(telling, "")]; r != "" {
		h.role, h.sure, h.unit.density = r, true, h.unit.density || telling[0][0] == 'j'
		return h
	}

	h.sure = true
	for _, w := range telling {
		switch r := quantityWords[w]; {
		case keyPointNames[w] != "" || w == "sc" || w == "oc" || w == "mpp" || w == "circuit":
			foreign = true
		case r != "" && (h.role == "" || r == h.unit.quantity || r == roleTemperature && len(w) > 1):
			h.sure, h.role = h.sure && (h.role == "" || h.role == r), r
		case w[0]-'0' > 9 && r != h.role || r == "" && w[0]-'0' > 9:
			h.sure = false
		}
		h.unit.density = h.unit.density || w == "j" || w == "stromdichte"
	}
	h.unit.density = h.unit.density || h.unit.quantity == "" && strings.Contains(h.bare, "densi")
	switch q := h.unit.quantity; {
	case foreign:
		h.role = ""
	case q == roleDuration && h.bare == "t":
		h.role = roleTime
	case h.role == "" && q != roleDuration && q != roleArea:
		h.role, h.sure = q, false
	case q != "" && q != h.role && h.role != roleCurrent:
		h.role = "" // such as an irradiance in mV; a current in mV is refused later, with advice
	case q == "" && !h.sure && len(telling) > 1 && !slices.ContainsFunc(telling, func(w string) bool { return len(w) > 1 && quantityWords[w] == h.role }):
		h.role = "" // one letter among other words proves nothing
	}
	if reference && h.role != roleIrradiance || rear && h.role == roleIrradiance {
		h.role = ""
	}
	if after && (h.role == roleIrradiance || h.role == roleTemperature) {
		h.role += "_after"
	}
	return h
}

// quote shows a cell in a message.
func quote(cell string) string {
	if len(cell) > 60 {
		cell = strings.ToValidUTF8(cell[:60], "") + "…"
	}
	return strconv.Quote(cell)
}
