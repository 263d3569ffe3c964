package legend

import (
	"regexp"
	"slices"
	"strings"

	"github.com/ivstream/ivstream/internal/ingest/cell"
)

// sense is what one word of a heading says.
type sense int

const (
	// unknown is a number, or a part of a name.
	unknown sense = iota
	voltage
	current
	power
	energy
	state
	limit
	dc
	ac
	// output is AC, unless it is that of an array.
	output
	// grid is AC, but may be measured at the plant's connection.
	grid
	phase
	// tracker, input and stringOf are DC, and name ever smaller parts of an array.
	tracker
	input
	stringOf
	inverter
	total
	interval
	// foreign marks a column that is no operating record, though it may be a current or a power.
	foreign
	filler
)

//nolint:misspell // German, Spanish, French and Italian
var vocabulary = invert(map[sense]string{
	voltage:  "v u voltage voltages volt volts vol spannung tension voltaje tensione",
	current:  "i current currents curr cur amp amps strom corriente intensidad courant corrente",
	power:    "p power pwr watt watts totw leistung leistungs potencia puissance potenza",
	energy:   "e energy yield production energie ertrag energia produccion",
	state:    "status state mode zustand estado etat stato",
	limit:    "limit limitation curtailment setpoint begrenzung limitierung abregelung sollwert limite limitacion consigna",
	dc:       "dc cc dcms array generator gleich",
	ac:       "ac ca gridms active real wirk einspeise activa attiva",
	output:   "output out ausgang ausgangs salida",
	grid:     "grid netz red reseau rete",
	phase:    "phase phases phs ph fase phasen l ln ll ab bc line neutral ia ib ic ua ub uc va vb vc uab ubc uca vab vbc vca",
	tracker:  "mppt mpp tracker",
	input:    "pv fv input eingang eingangs entrada entree ingresso channel ch kanal canal",
	stringOf: "string strings str strang cadena chaine stringa",
	inverter: "inverter inverters inv wr wechselrichter inversor onduleur",
	total:    "total tot lifetime cumulative accumulated counter gesamt acumulada acumulado totale plant site anlage anlagen planta poi poc",
	interval: "int interval intervall intervalo",
	foreign: "reactive apparent factor pf cos blind schein faktor reactiva aparente freq frequency hz frequenz frecuencia " +
		"battery batt bat batterie bateria meter zahler contador load consumption consumed verbrauch consumo import imported export " +
		"purchased sold feed charge discharge house " +
		"bezug bezugs bus insulation isolation iso leak leakage residual ground earth fault error alarm event evt supply logger aux " +
		"max min peak std nominal rated expected predicted theoretical specific normalized efficiency ratio reverse " +
		"day daily today month monthly year yearly tages tag heute monats jahres diaria diario dia hoy mensual anual " +
		"isc voc imp vmp impp vmpp umpp pmax pmp pmpp sc oc short open ref reference shunt cell pyr pyranometer sensor irradiance poa " +
		"temp temperature temperatur temperatura wind fan heater angle position",
	filler: "avg average mean smp value of the de del la der mittel mittelwert media operating operation betriebs running working " +
		"metering pos",
})

// combiners are a part of a name, and say that it is DC.
var combiners = cell.WordSet("stringbox stringboxes combiner cb scb smb gak")

func invert(words map[sense]string) map[string]sense {
	senses := map[string]sense{}
	for s, list := range words {
		for word := range strings.FieldsSeq(list) {
			senses[word] = s
		}
	}
	return senses
}

// word is a run of letters or of digits, from start to before end in its heading.
type word struct {
	text       string
	sense      sense
	start, end int
}

func (w word) isNumber() bool { return w.text[0]-'0' < 10 }

var (
	runs = regexp.MustCompile(`[\pL\pM]+|\d+`)
	// humps splits "DCPower" and "inputVoltage".
	humps = regexp.MustCompile(`(\p{Lu}+)\p{Lu}\p{Ll}|(\p{Lu}?\p{Ll}+|\p{Lu}+)`)
)

// wordsOf splits a heading. A run of letters is split only if all of its parts are known, so that a name stays whole.
func wordsOf(text string) (words []word) {
	for _, at := range runs.FindAllStringIndex(text, -1) {
		run := text[at[0]:at[1]]
		parts := compound(cell.Fold(run))
		if parts == nil && endsInPhase(cell.Fold(run)) {
			parts = []string{"phase"}
		} else if parts == nil {
			parts = camelParts(run)
		}
		for _, part := range parts {
			words = append(words, word{part, vocabulary[part], at[0], at[1]})
		}
	}
	return slices.DeleteFunc(words, func(w word) bool { return w.text == "" })
}

// endsInPhase reports whether a folded run is known words and the letter of a phase, as "phsb", "iacr" and "voltageb" are.
func endsInPhase(run string) bool {
	last := len(run) - 1
	if last < 1 || !strings.Contains("abcrst", run[last:]) {
		return false
	}
	parts := compound(run[:last])
	isOfGrid := slices.ContainsFunc(parts, func(part string) bool { return vocabulary[part] >= ac && vocabulary[part] <= phase })
	return isOfGrid || len(parts) == 1 && vocabulary[parts[0]] <= power
}

// camelParts returns the parts of a run such as "BattVolt" if one of them is foreign, and else the run.
func camelParts(run string) []string {
	for rest := run; rest != ""; {
		m := humps.FindStringSubmatch(rest)
		if m == nil {
			break
		}
		part := m[1] + m[2]
		if vocabulary[cell.Fold(part)] == foreign {
			return []string{cell.Fold(part)}
		}
		_, rest, _ = strings.Cut(rest, part)
	}
	return []string{cell.Fold(run)}
}

// longestCompound is the length in bytes of the longest run that is searched for known words.
const longestCompound = 32

// compound returns the known words that make up a folded run such as "vpv" or "eingangsspannung", or nil.
func compound(run string) []string {
	if len(run) > longestCompound {
		return nil
	}
	if parts := longWords(run); parts != nil || len(run) < 3 {
		return parts
	}
	// A quantity's symbol may lead, as in "Pac", but not before another quantity.
	if s, rest := vocabulary[run[:1]], longWords(run[1:]); s != unknown && s <= energy && rest != nil && vocabulary[rest[0]] > limit {
		return append([]string{run[:1]}, rest...)
	}
	return nil
}

// longWords splits a run into known words of two letters or more, or returns nil.
func longWords(run string) []string {
	if vocabulary[run] != unknown {
		return []string{run}
	}
	for end := len(run) - 2; end >= 2; end-- {
		if s := vocabulary[run[:end]]; s == unknown || s == phase && end == 2 {
			continue
		}
		if rest := longWords(run[end:]); rest != nil {
			return append([]string{run[:end]}, rest...)
		}
	}
	return nil
}
