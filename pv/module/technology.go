package module

// Technology is the kind of a module's cells. The empty one is unknown.
type Technology string

// The technologies.
const (
	MonoSi         Technology = "mono_si"
	MultiSi        Technology = "multi_si"
	TOPCon         Technology = "topcon"
	Heterojunction Technology = "heterojunction"
	BackContact    Technology = "back_contact"
	CdTe           Technology = "cdte"
	CIGS           Technology = "cigs"
	ASi            Technology = "a_si"
	// Crystalline is silicon of an unknown kind, which may be any of the first five. Module files call all of them but one mono.
	Crystalline Technology = "crystalline"
)

// Technologies returns them all.
func Technologies() []Technology {
	return []Technology{MonoSi, MultiSi, TOPCon, Heterojunction, BackContact, CdTe, CIGS, ASi, Crystalline}
}

// ThinFilm reports whether the cells are known not to be crystalline silicon.
func (t Technology) ThinFilm() bool { return t == CdTe || t == CIGS || t == ASi }

// ThinFilmShare returns how far the module may be expected to behave as a thin film does, from 0 to 1. It rises as the
// rated fill factor falls from 0.74 to 0.64, and is at least a half for a technology that is known to be one.
func (t *Type) ThinFilmShare() float64 {
	if t.Technology.ThinFilm() {
		return max(t.softKnee(), 0.5)
	}
	return t.softKnee()
}

// LikelyThinFilm reports whether the module is a thin film: by its technology or, if that is unknown, by a rated fill factor below 0.69.
func (t *Type) LikelyThinFilm() bool {
	return t.Technology.ThinFilm() || t.Technology == "" && t.softKnee() > 0.5
}

// CapacitiveLag returns the time in s that, divided by the time of a sweep from Isc to Voc, gives the share by which the
// cells' capacitance lowers Pmax. MARIE's heterojunction and back-contact modules lost 0.5 to 1.1 % in 150 ms and 9 to 11 %
// in 10 ms (its Tables 2 and 6). It has no TOPCon module, for which half of that is assumed. Other technologies return 0.
func (t Technology) CapacitiveLag() float64 {
	switch t {
	case Heterojunction, BackContact:
		return 1.25e-3
	case TOPCon:
		return 0.625e-3
	default:
		return 0
	}
}
