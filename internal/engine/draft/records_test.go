package draft

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ivstream/ivstream/internal/ingest/formats"
	"github.com/ivstream/ivstream/internal/plant/site"
)

// table returns two rows of values under some headings, which commas part.
func table(headings, values string) string {
	return fmt.Sprintf("time,%s\n2026-05-14 12:00,%s\n2026-05-14 12:15,%[2]s\n", headings, values)
}

// drafted returns the site file for a table, and what is read from the table with it: the first value of each source and quantity.
func drafted(t *testing.T, file string) (text, read string) {
	t.Helper()
	d := Draft{SiteID: "s", Timezone: "UTC", Module: Module{Isc: "8.6", Voc: "37.5", Imp: "8.1", Vmp: "30.3"}}
	_, err := formats.ReadFrom("f", strings.NewReader(file), formats.Options{Survey: &d.Survey.Records}, func(r formats.Record) error {
		d.Survey.AddReadings(r.Frame.GetReadings())
		return r.Err
	})
	if err != nil {
		t.Fatal(err)
	}
	if text, err = d.Write(); err != nil {
		t.Fatal(err)
	}
	s, err := site.ParseWith("draft", []byte(text), site.Beside("."))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	if s.Channels() == nil {
		return text, ""
	}
	var found []string
	_, err = formats.ReadFrom("f", strings.NewReader(file), s.WithSensors(formats.Options{}), func(r formats.Record) error {
		for _, c := range r.Table.GetColumns() {
			if len(c.GetStates()) > 0 {
				found = append(found, fmt.Sprint(c.GetSource(), " state ", c.GetStates()[0]))
			} else {
				found = append(found, fmt.Sprintf("%s %s %.7g", c.GetSource(), c.GetQuantity(), c.GetValues()[0]))
			}
		}
		return r.Err
	})
	if err != nil {
		t.Fatalf("%v with\n%s", err, text)
	}
	slices.Sort(found)
	return text, strings.Join(found, "; ")
}

const smaHead = "sep=,\nVersion CSV3|Tool WebUI|Linebreaks CR/LF|Delimiter comma\n\n"

// Each case has its file, what must be read with its draft, and a part of that draft.
var recordCases = []struct{ name, file, want, says string }{
	{"inputs with their own voltages",
		table("POA [W/m2],INV01.PV1 input voltage(V),INV01.PV1 input current(A),INV01.PV2 input voltage(V),INV01.PV2 input current(A),"+
			"INV01.Active power(kW),INV01.Reactive power(kvar)", "900,600,8,610,7,9,1"),
		"INV01 ac_power 9000; INV01-PV1 dc_current 8; INV01-PV1 dc_voltage 600; INV01-PV2 dc_current 7; INV01-PV2 dc_voltage 610",
		"irradiance: [POA]"},
	{"each voltage before its strings",
		table("MPPT1 voltage (V),PV1 current (A),PV2 current (A),PV3 current (A),MPPT2 voltage (V),PV4 current (A)", "600,1,2,3,500,4"),
		"PV1 dc_current 1; PV1 dc_voltage 600; PV2 dc_current 2; PV2 dc_voltage 600; PV3 dc_current 3; PV3 dc_voltage 600; " +
			"PV4 dc_current 4; PV4 dc_voltage 500", "TODO: the headings do not say which voltage"},
	{"strings under trackers, which are not counted twice",
		table("MPPT1 Voltage,MPPT1 Current,MPPT1 String1 Current,MPPT1 String2 Current,DC power (kW)", "600,15,8,7,9"),
		"MPPT1-S1 dc_current 8; MPPT1-S1 dc_voltage 600; MPPT1-S2 dc_current 7; MPPT1-S2 dc_voltage 600", `"MPPT1 Current"`},
	{"a combiner under an inverter",
		table("Inv 2 AC power (kW),Inv 2 CB 1 voltage (V),Inv 2 CB 1 string 1 (A),Plant active power (kW)", "5,600,8,50"),
		"Inv-2 ac_power 5000; Inv-2-CB-1-S1 dc_current 8; Inv-2-CB-1-S1 dc_voltage 600", "inverter: Inv-2"},
	{"strings numbered under their trackers",
		table("S1.1 (A),S1.2 (A),S2.1 (A),Vdc 1 (V),Vdc 2 (V),Limit_pct,WS1.Tmod", "1,2,3,600,500,60,40"),
		" power_limit_percent 60; S1.1 dc_current 1; S1.1 dc_voltage 600; S1.2 dc_current 2; S1.2 dc_voltage 600; " +
			"S2.1 dc_current 3; S2.1 dc_voltage 500", "temperature: [WS1.Tmod]"},
	{"headings that end in their own numbers", table("ac_power__423,dc_pos_voltage__425,dc_pos_current__424", "4600,600,8"),
		"array dc_current 8; array dc_voltage 600; inverter ac_power 4600", "inverter: inverter"},
	{"German",
		"Datum;Uhrzeit;Einstrahlung [W/m²];Modultemperatur;Umgebungstemperatur;WR1 Wirkleistung [kW];WR1 Gesamtertrag [kWh];" +
			"WR1 Tagesertrag [kWh];WR1 Eingangsspannung [V];WR1 Strangstrom 1 [A];WR1 Netzstrom [A];WR1 Status;Leistungsbegrenzung [%]\n" +
			"14.05.2026;12:00;900;45,5;20;4,5;1200,5;3;600;8,1;19;Ein;60\n",
		" power_limit_percent 60; WR1 ac_power 4500; WR1 energy 1200500; WR1 state Ein; WR1-S1 dc_current 8.1; WR1-S1 dc_voltage 600",
		"ambient_temperature: Umgebungstemperatur"},
	{"Spanish, long",
		"Fecha;Inversor;Potencia activa (kW);Tensión CC (V);Corriente CC (A);Corriente fase R (A);Irradiancia\n" +
			"14/05/2026 12:00;Norte;4;600;7;6;900\n14/05/2026 12:00;Sur;5;610;9;7;900\n",
		"Norte ac_power 4000; Norte-array dc_current 7; Norte-array dc_voltage 600; " +
			"Sur ac_power 5000; Sur-array dc_current 9; Sur-array dc_voltage 610", "irradiance: [Irradiancia]"},
	{"a row for each string of each inverter",
		"time,inverter,string,DC current,DC voltage,AC power (kW)\n2026-05-14 12:00,A,1,8,600,4\n2026-05-14 12:00,B,1,7,500,3\n",
		"A ac_power 4000; A-1 dc_current 8; A-1 dc_voltage 600; B ac_power 3000; B-1 dc_current 7; B-1 dc_voltage 500", "inverter: B"},
	{"a row for each string",
		"time,string,DC current,DC voltage\n2026-05-14 12:00,A,8,600\n2026-05-14 12:00,B,7,500\n",
		"A dc_current 8; A dc_voltage 600; B dc_current 7; B dc_voltage 500", ""},
	{"a row for each inverter, with its own limit",
		"DATE_TIME,SOURCE_KEY,DC_POWER,AC_POWER,TOTAL_YIELD,Power limit (%),Inverter temperature\n" +
			"2026-05-14 12:00,x1,900,880,7,60,50\n2026-05-14 12:00,x2,800,780,9,100,51\n",
		"x1 ac_power 880; x1 power_limit_percent 60; x1-array dc_power 900; x2 ac_power 780; x2 power_limit_percent 100; x2-array dc_power 800",
		"# energy: "},
	{"tags", "time,tag,value\n2026-05-14 12:00,INV1.Pac_kW,4\n2026-05-14 12:00,INV1.Idc1,8\n2026-05-14 12:00,POA,900\n",
		"INV1 ac_power 4000; INV1-PV1 dc_current 8", "irradiance: [POA]"},
	{"numbers that count inverters, and a power in kW that does not say so",
		table("P_AC(1(7)),I_DC(1(7)),U_DC(1(7)),I_AC(1(7)),U_AC(1(7)),T_U0((7))", "4.6,8,600,20,230,21"),
		"inverter-1-7 ac_power 4600; inverter-1-7-array dc_current 8; inverter-1-7-array dc_voltage 600", "the DC power suggests kW"},
	{"a counter with no unit", "time,Pac (W),E_Total\n2026-05-14 12:00,4000,101\n2026-05-14 12:15,4000,102\n2026-05-14 12:30,4000,103\n",
		"inverter ac_power 4000; inverter energy 101000", "the AC power suggests kWh"},
	{"an input with nothing plugged in", table("Vpv1,Ipv1,Vpv2,Ipv2", "600,8,0,0"), "PV1 dc_current 8; PV1 dc_voltage 600",
		`"Ipv2" and its voltage read zero`},
	{"SMA's web page",
		smaHead + ",STP,STP,STP,STP,STP,STP,STP,STP\n,8.0,8.0,8.0,8.0,8.0,8.0,8.0,8.0\n,X9,X9,X9,X9,X9,X9,X9,X9\n" +
			",Metering.TotWhOut,GridMs.W.phsA (Avg),GridMs.TotW (Avg),GridMs.A.phsA (Avg),DcMs.Vol (Avg),DcMs.Vol (Avg)," +
			"DcMs.Amp (Avg),DcMs.Amp (Avg)\n,Analog,Analog,Analog,Analog,Analog,Analog,Analog,Analog\n" +
			"DD.MM.YYYY hh:mm:ss,[Wh],[W],[W],[A],[V],[V],[A],[A]\n01.05.2026 12:00:00,1200,1000,3000,4,300,400,5,6\n",
		"X9 ac_power 3000; X9 energy 1200; X9-PVA dc_current 5; X9-PVA dc_voltage 300; X9-PVB dc_current 6; X9-PVB dc_voltage 400", ""},
	{"Sunny Explorer",
		"sep=;\nVersion CSV1|Tool SE|Linebreaks CR/LF|Delimiter semicolon|Decimalpoint comma|Precision 3\n\n;SN: 21;SN: 21;SN: 22;SN: 22\n" +
			";SB;SB;SB;SB\n;21;21;22;22\n;Gesamtertrag;Leistung;Gesamtertrag;Leistung\n;Counter;Analog;Counter;Analog\n" +
			"dd.MM.yyyy HH:mm:ss;kWh;kW;kWh;kW\n01.05.2026 12:00:00;700,938;1,250;600,784;2,500\n",
		"SN21 ac_power 1250; SN21 energy 700938; SN22 ac_power 2500; SN22 energy 600784", ""},
	{"iSolarCloud", "\ufeffZeit,PV-Ertrag(W),Netz(W),Batterie(W)\n2026-05-14 12:00:00,2900,60,-2600\n", "array dc_power 2900", ""},
	{"iSolarCloud by the day", "Time,PV(kWh),Purchased Energy(kWh),Other energy(kWh)\n2026-05-14,30,2,4\n2026-05-15,20,3,1\n",
		"inverter interval_energy 30000", ""},
	{"SolarEdge", "Time,Energie (Wh),ZählerBezugs-Zähler E (Wh)\n10.05.2026,\"2100\",\"5\"\n11.05.2026,\"900\",\"7\"\n",
		"inverter interval_energy 2100", "stamp: start"},
	{"AlsoEnergy",
		`"","s","s","s"` + "\n" + `"","Inverter 1","Inverter 1","Mast (POA)"` + "\n" +
			`"Timestamp","Inverter 1, AC Power","Inverter 1, DC Current","Mast (POA), Sun"` + "\n" + `"","kW","A","W/m²"` + "\n" +
			`"8/4/2026 12:15 PM","40","70","900"` + "\n",
		"Inverter-1 ac_power 40000; Inverter-1-array dc_current 70", `irradiance: ["Mast (POA), Sun"]`},
	{"meteocontrol",
		"type,calculations,inverter,inverter,inverter,stringbox,sensor\nid,,Id3.1,Id3.1,Id3.1,12,12\n" +
			"timestamp,POWER,P_AC,I_DC1,U_DC1,I1,SRAD\n2026-05-14T12:00:00+02:00,9,4500,8,600,3,900\n" +
			"2026-05-14T12:15:00+02:00,9,null,8,600,3,900\n",
		"inverter-Id3-1 ac_power 4500; inverter-Id3-1-PV1 dc_current 8; inverter-Id3-1-PV1 dc_voltage 600; stringbox-12-PV1 dc_current 3",
		"irradiance: [sensor 12 SRAD]"},
	{"FusionSolar",
		"Inverter report\nTime range,x\n\nSite Name,ManageObject,Start Time,Inverter status,Active power(kW),Phase A current(A)," +
			"PV1 input voltage(V),PV1 Input Current(A)\nFarm,L/INV1,2026-05-14 12:00:00,Grid connected,4,6,600,7\n" +
			"Farm,L/INV1,2026-05-14 12:05:00,Grid connected,4,6,-,-\n",
		"L/INV1 ac_power 4000; L/INV1 state Grid connected; L/INV1-PV1 dc_current 7; L/INV1-PV1 dc_voltage 600", `"Grid connected"`},
	{"Fronius",
		"Datum und Uhrzeit,Strom DC MPP1 | Symo (1),Spannung DC MPP1 | Symo (1),Strom AC L1 | Symo (1)\n" +
			"[dd.MM.yyyy HH:mm],[A],[V],[A]\n01.05.2026 12:00,8,600,7\n",
		"Symo-1-MPPT1 dc_current 8; Symo-1-MPPT1 dc_voltage 600", ""},
}

func TestADraftReadsTheTableThatItCameFrom(t *testing.T) {
	for _, c := range recordCases {
		t.Run(c.name, func(t *testing.T) {
			text, got := drafted(t, c.file)
			if got != c.want || !strings.Contains(text, c.says) {
				t.Errorf("read %s\nwant %s\nand %q in\n%s", got, c.want, c.says, text[strings.Index(text, "warranty"):])
			}
		})
	}
}

func TestPhasesAreNeverInputs(t *testing.T) {
	for _, headings := range []string{
		"I1,I2,I3,U1,U2,U3", "Ia,Ib,Ic,Ua,Ub,Uc", "Iac1,Iac2,Iac3,Vac1,Vac2,Vac3", "IacR (A),IacS (A),IacT (A),VacR,VacS,VacT",
		"Current A,Current B,Current C,Voltage A,Voltage B,Voltage C", "Current R,Current S,Current T,Voltage R,Voltage S,Voltage T",
		"Strom L1,Strom L2,Strom L3,Spannung L1,Spannung L2,Spannung L3", "A current,B current,C current,A voltage,B voltage,C voltage",
		"PV inverter current 1,PV inverter current 2,PV inverter current 3,PV1 AC current,PV1 AC voltage,Line voltage",
		"Ir (A),Is (A),It (A),Pac1 (W),Pac2 (W),Pac3 (W)",
	} {
		for _, prefix := range []string{"", "INV1 "} {
			all := prefix + strings.ReplaceAll(headings+",Pac (W)", ",", ","+prefix)
			if _, got := drafted(t, table(all, "5,5,5,230,230,230,3450")); !strings.HasSuffix(got, " ac_power 3450") || strings.Contains(got, ";") {
				t.Errorf("%s gives %s", all, got)
			}
		}
	}
}

func TestSweepsAndWeatherAreNoRecords(t *testing.T) {
	for _, file := range []string{
		"time,PV voltage,PV current\n2026-05-14 12:00,0,8\n2026-05-14 12:00,30,7.5\n2026-05-14 12:00,36,0\n",
		"time,string,isc,voc,imp,vmp,DC power\n2026-05-14 12:00,a,8,36,7.5,30,225\n",
		table("POA,Tmod_E,BattV,Ref Isc (A),Pyr (mV),P (hPa)", "900,45,12.5,8,9,1013"),
	} {
		if text, got := drafted(t, file); got != "" || strings.Contains(text, "\nrecords:") {
			t.Errorf("%q gives %s with\n%s", file, got, text)
		}
	}
}
