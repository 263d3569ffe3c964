package health

import (
	"github.com/ivstream/ivstream/internal/plant/site"
)

// Settings are the site file's "soiling" section.
type Settings struct {
	// Clean and Soiled are the devices of a soiling station; empty if there is none.
	Clean, Soiled string
	// WashCost is that of washing the whole site, in the currency of its energy price; 0 if unknown.
	WashCost float64
}

// SettingsOf reads a site's settings.
func SettingsOf(s *site.Site) (Settings, error) {
	m := s.Map(s.Section("soiling"), "soiling", "clean", "soiled", "wash_cost")
	settings := Settings{Clean: m.Text("clean"), Soiled: m.Text("soiled")}
	if m.Has("clean") || m.Has("soiled") {
		m.Require("clean", "soiled")
	}
	for _, key := range []string{"clean", "soiled"} {
		if m.Has(key) && s.Device(m.Text(key)) == nil {
			m.Fail(key, "%q is not listed under devices", m.Text(key))
		}
	}
	if m.Has("clean") && settings.Clean == settings.Soiled {
		m.Fail("soiled", "it must be another device than the clean one")
	}
	if m.Has("wash_cost") && s.Price.Currency == "" {
		m.Fail("wash_cost", "it needs the site's energy_price, such as energy_price: 60 EUR/MWh")
	}
	settings.WashCost = m.Quantity("wash_cost", s.Price.Money(), 0, 0, 1e12)
	return settings, m.Err()
}

// CheckSite checks the section of a site file that health owns.
func CheckSite(s *site.Site) error {
	_, err := SettingsOf(s)
	return err
}
