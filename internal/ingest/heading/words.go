package heading

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
)

var (
	// fillers say nothing about which quantity a heading names.
	fillers = cell.WordSet("of the de del la le du des d in at en avg average mean smp measured meas mess gemessen medida medido mesure " +
		"mesuree value values wert werte valor valores valeur valeurs " +
		"point points punkte puntos list liste lista data raw sweep curve curva courbe kennlinie trace iv pv dc dut module modul modulo mod panel string array cell celula cellule zelle " +
		"back backsheet bs bom backside ruckseite trasera posterior face arriere plane plan plano incident effective opc source reading density densidad densite samples vector solar solaire sonnen front frontal tilt tilted eff out load cel fwd forward rev reverse ruckseiten before start pre vor vorher antes avant inicio inicial debut initial after end post nach nachher despues apres fin final ende")
	afterWords = cell.WordSet("after end post nach nachher despues apres fin final ende")
	rearWords  = cell.WordSet("rear back backside ruckseite ruckseiten trasera posterior arriere")
	// A heading in W/m² with one of powerWords and none of lightWords is the device's power density, and no irradiance.
	powerWords = cell.WordSet("p pm pmpp pout power leistung leistungsdichte potencia puissance")
	lightWords = cell.WordSet("in input incident light lamp illumination optical solar sun licht luz")
	// Elsewhere marks a quantity that is not the device's, or not a reading.
	Elsewhere = cell.WordSet("amb ambient ambiente ambiante air aire luft umgebung aussen outside dew battery batt bat supply logger " +
		"cpu board internal heatsink box enclosure inverter ac grid " +
		"ghi dni dhi horizontal diffuse direct albedo uv coefficient coeff coef koeffizient coeficiente stc noct target nominal rated std stdev sd uncertainty error " +
		"min max limit range change corrected translated model modeled modelled predicted expected compliance bulb cabinet ptemp nm spectral " +
		"cor corr ext exterior exterieure outdoor room raum env environment entorno ambiental umgebungs weather sky water tracer instrument gerate shunt case chassis mosfet " +
		"setpoint chiller delta hor gh diffus difusa diffuser direkt directa directe beam reflected lux lx klx kwh wh pmax pmp wire cable")
	// OfReference marks a quantity of a reference device, whose irradiance is the only one that serves.
	OfReference = cell.WordSet("ref reference referenz referencia refcell referenzzelle pyranometer pyranometre piranometro")
	// NameFillers and measurementWords may stand beside one of the names.
	NameFillers      = cell.WordSet("of the de del la le du des der d no nr n num numero number id index name nombre nom pv iv s sn serial")
	measurementWords = cell.WordSet("measurement measured meas mess messung medida medicion mesure test acquisition")
	// Names are whole headings, less units.
	Names = invert(map[Role]string{
		Device: "device deviceid devicename dut module moduleid modulename modul modulid modulname modulo panel panelid string stringid " +
			"stringname strang cadena chaine cell cellid zelle celula cellule " +
			"gerat geraet dispositivo appareil dispositif equipo arraylocation modulbezeichnung prufling specimen sample samplename probe muestra echantillon", //nolint:misspell // German
		Label: "sweep sweepid sweepno sweepnumber sweeplabel label curve curveid curveno curvenumber trace traceid measurement " +
			"measurementid messung kennlinie barrido curva courbe balayage scan",
		Campaign: "campaign kampagne campana campagne",
		Time: "time timestamp timestamps meastime ora datetime dateandtime dateheure dateetheure when measuredat measurementtime testtime " +
			"starttime localtime timelocal zeit uhrzeit zeitstempel zeitpunkt messzeit messzeitpunkt " +
			"datumuhrzeit datumzeit hora tiempo fechahora fechayhora marcadetiempo heure temps horodatage ts tmst tmstamp utc timeutc timestamputc datetimeutc unixtime epoch elapsed elapsedtime " +
			"measuredon gemessenam acquired acquiredat createdat recordedat instante",
		Date:     "date day measurementdate measdate testdate datum messdatum fecha dia jour",
		Duration: "duration sweeptime sweepduration dauer duracion duree",
		Area:     "area cellarea devicearea activearea flache flaeche zellflache superficie surface aire",
		Zone:     "timezone tz utcoffset zeitzone zonahoraria fuseauhoraire",
	})
	// KeyPointNames are headings less units and fillers.
	KeyPointNames = invert(map[Role]string{
		Isc: "isc icc ik jsc shortcircuitcurrent kurzschlussstrom corrientecortocircuito intensidadcortocircuito courantcourtcircuit",
		Voc: "voc uoc vco uco vca ul opencircuitvoltage leerlaufspannung tensioncircuitoabierto tensioncircuitouvert",
		Imp: "imp impp ipm ipmax ipmp jmp jmpp mppcurrent currentmpp mppstrom ipp currentpmax maximumpowercurrent maxpowercurrent " +
			"corrientemaximapotencia courantpuissancemaximale",
		Vmp: "vmp vmpp ump umpp vpm upm vpmax upmax vpmp mppvoltage voltagempp mppspannung vpp voltagepmax maximumpowervoltage " +
			"maxpowervoltage tensionmaximapotencia tensionpuissancemaximale",
	})
	// vagueKeyPointNames may also be the ends of a range.
	vagueKeyPointNames = invert(map[Role]string{Imp: "im imax", Vmp: "vm vmax um umax"})
	// QuantityWords are single words of a heading.
	QuantityWords = invert(map[Role]string{
		Voltage: "voltage voltages volt volts v u spannung spannungen modulspannung " +
			"tension tensions tensiones voltaje voltajes vpv upv vmeas umeas vraw uraw tensione tensao", //nolint:misspell // Spanish
		Current: "current currents amp amps i j strom strome stroeme modulstrom stromstarke stromdichte corriente corrientes intensidad " +
			"courant courants intensite ipv imeas iraw corrente ampere amperage amperaje curr",
		Irradiance: "irradiance irradiation irr irrad g e poa poay gpoa gti geff gef ee insolation insol irraggiamento einstrahlung " +
			"bestrahlungsstarke bestrahlungsstaerke strahlung irradiancia radiacion eclairement ensoleillement rayonnement radiation",
		Temperature: "temperature temp t tmod tmodule tmodul tcell tc tm tbom tback tpanel tpv temperatur modultemperatur modultemp " +
			"zelltemperatur zellentemperatur temperatura " +
			"modt celltemp modtemp moduletemp thermocouple",
	})
	compound = regexp.MustCompile(`^([vuitge])(mod|module?|cell?|zelle|panel|dc|out|load|string|array|eff|` +
		`amb|ambient|air|ext|env|bs|hor|rear|stc|corr?)$|` +
		`^(\pL{3,}?)(spannung|strom|temperatur|(?:ein)?strahlung)$`)
	areaWord  = regexp.MustCompile(`^a$|area|flae?che|superficie|surface`)
	wordBreak = regexp.MustCompile(`(\p{Ll}{2})(\p{Lu})|(PV|DC|DUT|POA)(\p{Lu}\p{Ll})`)
	wordShape = regexp.MustCompile(`\pL+|\d+`)
)

func invert(words map[Role]string) map[string]Role {
	m := map[string]Role{}
	for r, list := range words {
		for w := range strings.FieldsSeq(list) {
			m[w] = r
		}
	}
	return m
}

// SplitWords returns the folded words and numbers of a heading. Words that join a quantity
// to another word, such as "Tamb" or "Klemmenspannung", come as two, and joined is set.
func SplitWords(text string) (words []string, joined bool) {
	for _, w := range wordShape.FindAllString(cell.Fold(wordBreak.ReplaceAllString(strings.ReplaceAll(text, "ª", ""), "$1$3 $2$4")), -1) {
		m := compound.FindStringSubmatch(w)
		if m == nil || QuantityWords[w] != "" || KeyPointNames[w] != "" {
			words = append(words, w)
			continue
		}
		words, joined = append(words, m[1]+m[3], m[2]+m[4]), true
	}
	return words, joined
}

// nameOf returns the role of words such as "fecha de medida" or "PV module no", which name no measured quantity.
func nameOf(words []string) Role {
	var all, essential string
	for _, w := range words {
		if !NameFillers[w] {
			if all += w; !measurementWords[w] {
				essential += w
			}
		}
	}
	return cmp.Or(Names[all], Names[essential])
}
