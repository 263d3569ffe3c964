package formats

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"
	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/unicode"

	"github.com/ivstream/ivstream/internal/ingest/container"
	"github.com/ivstream/ivstream/internal/ingest/plain"
)

// brief renders what was read, a line for each sweep or frame.
func (c contents) brief() string {
	var lines []string
	for _, s := range c.sweeps {
		line := s.GetDevice() + "|" + s.GetLabel() + "|"
		if s.Time != nil {
			line += s.Time.AsTime().Format("01-02 15:04:05")
		}
		if k := s.KeyPoints; k != nil {
			line += fmt.Sprint(" key ", k.Isc, k.Voc, k.Imp, k.Vmp)
		} else if len(s.Voltage) > 6 {
			line += fmt.Sprint(" n=", len(s.Voltage))
		} else {
			line += fmt.Sprintf(" %.6g %.6g", s.Voltage, s.Current)
		}
		if s.Irradiance != nil {
			line += fmt.Sprint(" G", *s.Irradiance)
		}
		if s.Temperature != nil {
			line += fmt.Sprint(" T", *s.Temperature)
		}
		if len(s.Readings) > 0 {
			line += fmt.Sprint(" ", s.Readings)
		}
		lines = append(lines, line)
	}
	for _, f := range c.frames {
		lines = append(lines, fmt.Sprint(f.Time.AsTime().Format("01-02 15:04:05 "), f.Readings))
	}
	return strings.Join(lines, "\n")
}

func repeatRows(n int, format func(k int) string) string {
	var b strings.Builder
	for k := range n {
		b.WriteString(format(k) + "\n")
	}
	return b.String()
}

const points = " [0 30 36] [8 7.5 0]"

// Each case has its file, flags, what must be read, and a part of the message that must be given.
var cases = []struct{ name, file, flags, want, message string }{
	{"IV Swinger 2", "Volts, Amps, Watts, Ohms\n0,8,0,0\n30,7.5,225,4\n36,0,0,inf\n", "", "||" + points, ""},
	{"Solmetric PVA", "Report Date and Time,6/1/2026 9:00 AM\nMeasurement Date,5/14/2026\nMeasurement Time,1:02:03 PM\nArray Location,Inverter1-String2\n" +
		"Irradiance (W/m^2),900\nTemperature Thermocouple 1 (Deg C),47\nTemperature Thermocouple 2 (Deg C),=NA()\n\n,MEASUREMENTS,MODEL PREDICTIONS\nPmax,225,230\nIsc,8,8.1\nVoc,36,36.2\n" +
		"\nIV Measurements:\nVOLTS,AMPS,WATTS\n0,8,0\n30,7.5,225\n36,0,0\n", "", "Inverter1-String2||05-14 13:02:03" + points + " G900 T47", ""},
	{"French", "Date;Heure;Tension (V);Courant (mA);Éclairement (W/m²);Température module (°C);Température ambiante (°C)\n" +
		"14/05/2026;12:00;0;8 000;900;47,5;20\n14/05/2026;12:00;30;7 500;900;47,5;20\n14/05/2026;12:00;36;0;900;47,5;20\n", "", "||05-14 12:00:00" + points + " G900 T47.5", ""},
	{"Spanish lists", "Fecha y hora;Módulo;Tensión;Intensidad;Irradiancia;Temperatura [°F]\n14 ene 2026 12:00;á;0 30 36;8 7,5 0;900;116,6\n", "", "á||01-14 12:00:00" + points + " G900 T47", ""},
	{"underscored units", "ModuleID,voltage_V,current_mA,poa_wm2,t_module_c,battery_v\nm,0,8000,900,47,12\nm,30,7500,900,47,12\nm,36,0,900,47,12\n", "", "m||" + points + " G900 T47", ""},
	{"aligned by spaces", "# G = 900 W/m2\n# T: 47 °C\n#  U (V)    I (A)\n   0.0    8.0\n  30.0    7.5\n  36.0    0.0\n", "", "||" + points + " G900 T47", ""},
	{"units below", "U;I\nmV;mA\n0;8000\n30000;7500\n36000;0\n", "", "||" + points, ""},
	{"summary above", "Isc;Voc;Imp;Vmp;G;Tmod\n8;36;7,5;30;900;47\n\nU/V;I/A\n0;8\n30;7,5\n36;0\n", "", "||" + points + " G900 T47", ""},
	{"facts below", "V,I\n0,8\n30,7.5\n36,0\n\nIrradiance,900\nTemperature,47\n", "", "||" + points + " G900 T47", ""},
	{"blocks", "Module;a\nG;900\nU;I\n0;8\n30;7,5\n36;0\nG;800\nU;I\n0;7\n36;0\n", "", "a||" + points + " G900\na|| [0 36] [7 0] G800", ""},
	{"side by side", "V1,I1,V2,I2\n0,8,0,7\n30,7.5,35,0\n36,0,,\n", "", "|1|" + points + "\n|2| [0 35] [7 0]", ""},
	{"quantity rows", "Irradiance,900\nCurrent (A),8,7.5,0\nVoltage (V),0,30,36\n", "", "||" + points + " G900", ""},
	{"pairs", "time,iv\n2026-05-14T12:00:00+02:00,\"[[0, 8], [1, 8], [2, 8], [30, 7.5], [36, 0]]\"\n", "", "||05-14 10:00:00 [0 1 2 30 36] [8 8 8 7.5 0]", "do not say which"},
	{"pairs, current first", "when;data\n1778760000;I:U 8:0 8:1 8:2 7,5:30 0:36\n", "", "||05-14 12:00:00 [0 1 2 30 36] [8 8 8 7.5 0]", ""},
	{"numbered columns", "time,V1,V2,V3,V4,V5,V6,V7,V8,I1,I2,I3,I4,I5,I6,I7,I8\n2026-05-14 14:00 CEST,0,5,10,20,25,30,33,36,8,8,8,8,8,7.5,5,0\n", "", "||05-14 12:00:00 n=8", ""},
	{"voltages as headings", "time,0 V,10 V,20 V,30 V,36 V\n2026-05-14 12:00,8,,,7.5,0\n2026-05-14 12:01,,,,,\n", "", "||05-14 12:00:00" + points, ""},
	{"oscilloscope with a time base", "X,CH1,CH2,Start,Increment\nSequence,Volt,Ampere,-1e-3,1e-5\n0,0,8\n1,30,7.5\n2,36,0\n", "", "||" + points, "is read as the voltage"},
	{"a reference cell and a pyranometer", "V,I,Ref cell [W/m2],Pyranometer [W/m2],Ref cell [°C],T_bom\n0,8,900,910,30,47\n", "", "|| [0] [8] T47", `"Ref cell [W/m2]", "Pyranometer [W/m2]"`},
	{"no headings", repeatRows(9, func(k int) string { return fmt.Sprint(k, "\t", 9-k) }), "", "|| n=9", "no headings"},
	{"oscilloscope with units", "Time (s),Channel A (V),Channel B (A)\n-0.001,0,8\n0,30,7.5\n0.001,36,0\n", "", "||" + points, "is read as the voltage"},
	{"oscilloscope, unnamed", "Model,DSO\nTIME,CH1,CH2\n-1e-3,0,0.08\n0,3,0.075\n1e-3,3.6,0\n", "", "", "--current-scale"},
	{"oscilloscope, scaled", "Model,DSO\nTIME,CH1,CH2\nSecond,Volt,Volt\n-1e-3,0,0.08\n0,3,0.075\n1e-3,3.6,0\n",
		"--voltage-column=ch1 --current-column=CH2 --voltage-scale=10 --current-scale=100", "||" + points, ""},
	{"shunt voltage", "U [V],I [mV]\n0,80\n36,0\n", "", "", "--current-scale"},
	{"density without area", "V (V),J (mA/cm²)\n0,30\n0.6,0\n", "", "", "--area-cm2"},
	{"interleaved devices", "device,sweep,voltage,current\na,1,0,8\nb,1,0,7\na,1,30,7.5\nb,1,36,0\nc,1,1,1\na,1,36,0\n", "", "a|1|" + points + "\nb|1| [0 36] [7 0]\nc|1| [1] [1]", ""},
	{"named on the first row only", "device,time,voltage,current\na,2026-05-14 12:00,0,8\n,,30,7.5\n,,36,0\nb,2026-05-14 12:00,0,7\n,,36,0\n", "",
		"a||05-14 12:00:00" + points + "\nb||05-14 12:00:00 [0 36] [7 0]", ""},
	{"a time for each point", "time,voltage,current\n" + repeatRows(40, func(k int) string { return fmt.Sprintf("2026-05-14 12:0%d:00.%03d,%d,1", k/20, k%20*10, k%20) }), "",
		"||05-14 12:00:00 n=20\n||05-14 12:01:00 n=20", ""},
	{"sweeps end to end", "V,I\n" + repeatRows(40, func(k int) string { return fmt.Sprint(k%20, ",1") }), "", "|| n=20\n|| n=20", "starts over"},
	{"several irradiances", "V,I,POA 1,POA 2\n0,8,900,910\n30,7.5,900,910\n36,0,900,910\n", "", "||" + points, `"POA 1", "POA 2"`},
	{"irradiance chosen", "V,I,POA 1,POA 2\n0,8,900,910\n30,7.5,900,910\n36,0,900,910\n", "--irradiance-column=poa2", "||" + points + " G910", ""},
	{"no such column", "V,I\n0,8\n", "--irradiance-column=x", "", `no column "x"`},
	{"sensor in a sweep file", "V,I,aux\n0,8,3\n30,7.5,3\n36,0,3\n", "--column=wind=aux", "||" + points + " map[wind:3]", ""},
	{"device and time given", "V,I\n0,8\n30,7.5\n36,0\n", "--device=d --time=2026-05-14T12:00:00 --timezone=Europe/Madrid", "d||05-14 10:00:00" + points, ""},
	{"several devices keep their names", "device,V,I\na,0,8\nb,0,7\n", "--device=d", "a|| [0] [8]\nb|| [0] [7]", "several devices"},
	{"NaN point", "V,I\n0,8\nNaN,8\n30,7.5\n33,-9999\n36,0\n", "", "||" + points, `f:3: the voltage is "NaN"`},
	{"empty sweep", "device,time,voltage,current\nm,2026-05-14 12:00,,\n", "", "", "f:2: refused: the sweep is empty"},
	{"unequal lists", "sweep,voltage,current\n1,0;1;2,8;7\n2,0;30;36,8;7.5;0\n", "", "|2|" + points, "f:2: refused: unequal lengths"},
	{"unquoted decimal comma", "V,I\n0,8\n30,7,5\n36,0\n", "", "", "line 3 has more values"},
	{"thousands", "V;I;G\n0,0;8,00;1.000\n30,0;7,50;1.000\n36,0;0,00;1.000\n", "", "||" + points + " G1000", ""},
	{"ambiguous date", "time,g\n04/05/2026 12:00,1\n", "", "", "--date-order"},
	{"date order given", "time,g\n04/05/2026 12:00,1\n", "--date-order=mdy", "04-05 12:00:00 map[g:1]", ""},
	{"date order shown later", "time,g\n04/05/2026 12:00,1\n13/05/2026 12:00,2\n", "", "05-04 12:00:00 map[g:1]\n05-13 12:00:00 map[g:2]", ""},
	{"impossible date", "time,g\n2026-02-30 12:00,1\n2026-03-01 12:00,2\n", "", "03-01 12:00:00 map[g:2]", "f:2: refused"},
	{"repeated hour", "time,g\n2026-10-25 02:10,1\n2026-10-25 02:40,2\n2026-10-25 02:10,3\n2026-10-25 03:10,4\n", "--timezone=Europe/Madrid",
		"10-25 00:10:00 map[g:1]\n10-25 00:40:00 map[g:2]\n10-25 01:10:00 map[g:3]\n10-25 02:10:00 map[g:4]", "summer time"},
	{"skipped hour", "time,g\n2026-03-29 02:10,1\n", "--timezone=Europe/Madrid", "", "does not exist"},
	{"logger with a voltage", "time,voltage,current,poa\n2026-05-14 12:00,12,1,900\n2026-05-14 12:01,12,1,901\n", "",
		"05-14 12:00:00 map[current:1 poa:900 voltage:12]\n05-14 12:01:00 map[current:1 poa:901 voltage:12]", ""},
	{"sweeps without currents", "device,time,voltage\nm,2026-05-14 12:00,0\nm,2026-05-14 12:00,1\n", "", "", "found no voltage and current"},
	{"German key points", "Zeit;Ik [A];Uoc [V];Impp [A];Umpp [V]\n14.05.26 12:00;8;36;7,5;30\n", "", "||05-14 12:00:00 key 8 36 7.5 30", ""},
	{"JSON Lines", `{"device":"a","voltage":[0,30,NaN,36],"current":[8,7.5,1,0],"irradiance":900}` + "\n{broken\n" + `{"device":"b","isc":8,"voc":36,"imp":7.5,"vmp":30}`, "",
		"a||" + points + " G900\nb|| key 8 36 7.5 30", "f:2: refused: not a valid JSON"},
	{"JSON array", "[\n {\n  \"sweep\": 1,\n  \"voltage\": [0, 30, 36],\n  \"current\": [8, 7.5, 0]\n }\n]", "", "|1|" + points, ""},
	{"JSON, empty sweep", `{"device":"a","voltage":[],"current":[]}`, "", "", "empty"},
	{"JSON, unequal", `{"device":"a","voltage":[1,2],"current":[1]}`, "", "", "unequal lengths"},
	{"JSON frames", `{"time":"2026-05-14T12:00:00Z","readings":{"g":900,"t":null}}`, "", "05-14 12:00:00 map[g:900]", ""},
	{"many other columns", strings.ReplaceAll(repeatRows(300, func(k int) string { return fmt.Sprint("aux", k) }), "\n", ",") + "Voltage,Current\n" +
		repeatRows(9, func(k int) string { return strings.Repeat("1,", 300) + fmt.Sprint(k, ",1") }), "", "|| n=9", ""},
	{"zone in brackets and modelled conditions", "Measurement Date,5/14/2026\nMeasurement Time,1:02:03 PM (GMT-07:00)\nIrradiance (W/m^2),900\nTemperature (Deg C),47\n" +
		"Irradiance used in model (W/m^2),910\nCell Temperature used in model (Deg C),50\nV,I\n0,8\n30,7.5\n36,0\n", "", "||05-14 20:02:03" + points + " G900 T47", ""},
	{"unreadable time of day", "Date,2026-05-14\nTime,noon\nV,I\n0,8\n30,7.5\n36,0\n", "", "||" + points, "the sweep has no time"},
	{"clock under any heading", "Datum;Tijd;U;I\n14.05.2026;12:30;0 30 36;8 7,5 0\n", "--timezone UTC", "||05-14 12:30:00" + points, ""},
	{"dates alone", "date;U;I\n2026-05-14;0 30 36;8 7,5 0\n", "", "||05-14 00:00:00" + points, "midnight"},
	{"time in parts", "V,I,Year,Month,Day,Hour,Min\n0,8,2026,5,14,9,5\n30,7.5,2026,5,14,9,5\n36,0,2026,5,14,9,5\n0,8,2026,5,14,9,6\n30,7.5,2026,5,14,9,6\n36,0,2026,5,14,9,6\n", "",
		"||05-14 09:05:00" + points + "\n||05-14 09:06:00" + points, ""},
	{"a count, currents, voltages", "Time,Isc (A),Voc (V),Imp (A),Vmp (V),Number of I V pairs\n2026-05-14T12:00:00,8,36,7.5,30,5,8,8,7.5,4,0,0,9,30,34,36\n" +
		"2026-05-14T12:05:00,8,36,7.5,30,6,8,8,8,7.5,4,0,0,5,9,30,34,36\n", "", "||05-14 12:00:00 [0 9 30 34 36] [8 8 7.5 4 0]\n||05-14 12:05:00 [0 5 9 30 34 36] [8 8 8 7.5 4 0]", ""},
	{"spaces do not split headings", "Time,Isc,Voc,Imp,Vmp,Module voltage and current range\n2026-05-14T12:00:00,8,36,7.5,30,1\n", "", "||05-14 12:00:00 key 8 36 7.5 30", ""},
	{"units in columns, seconds month first", "Reading,Unit,Value,Unit,Date,Time\n" + repeatRows(20, func(k int) string { return fmt.Sprintf("1,Amp DC,%d,Volt DC,05/14/2026,12:00:0%d", k, k/5) }), "",
		"||05-14 12:00:00 n=20", "is read as the voltage"},
	{"set and measured", "Source Voltage (V),Measured Voltage (V),Current (A)\n1,0,8\n31,30,7.5\n36,36,0\n", "", "||" + points, ""},
	{"raw and corrected", "[V]Uraw;[A]Iraw;[V]Ucor;[A]Icor\n0;8;0;9\n30;7.5;33;8\n36;0;39;0\n", "", "||" + points, ""},
	{"capitals run together", "PVVoltage,PVCurrent_mA\n0,8000\n30,7500\n36,0\n", "", "||" + points, ""},
	{"pvlib's names", "effective_irradiance,temp_cell,i_sc,v_oc,i_mp,v_mp\n900,47,8,36,7.5,30\n", "", "|| key 8 36 7.5 30 G900 T47", ""},
	{"NumPy scalars", "v;i\n[np.float64(0.0), np.float64(30.0), np.float64(36.0)];[np.float64(8.0), np.float64(7.5), np.float64(0.0)]\n", "", "||" + points, ""},
	{"settings on one line", "# G = 900 W/m2, T = 47 C\nV\tI\n0\t8\n30\t7.5\n36\t0\n", "", "||" + points + " G900 T47", ""},
	{"unit before value", "Irradiance,kW/m2,0.9\nV,I\n0,8\n30,7.5\n36,0\n", "", "||" + points + " G900", ""},
	{"reference conditions", "Reference irradiance,1000\nReference temperature,25\nV,I\n0,8\n30,7.5\n36,0\n", "", "||" + points, ""},
	{"told apart by their conditions", "G,T,V,I\n" + repeatRows(40, func(k int) string { return fmt.Sprintf("%d,%d,%d,1", 900-k/20*500, 47-k/20, k%20) }), "",
		"|| n=20 G900 T47\n|| n=20 G400 T46", "several sweeps"},
	{"units spelt out", "Voltage millivolts,milliAmps\n0,8000\n30000,7500\n36000,0\n", "", "||" + points, ""},
	{"units in lines above", "Voltage unit: mV\nCurrent unit;mA\nV;I\n0;8000\n30000;7500\n36000;0\n", "", "||" + points, ""},
	{"units in a cell of the row", "Voltage,mV,0,30000,36000\nCurrent,mA,8000,7500,0\n", "", "||" + points, ""},
	{"units in the legend of pairs", "sweep,iv\na,mV*mA#0*8000#9000*8000#30000*7500#34000*4000#36000*0\n", "", "|a| [0 9 30 34 36] [8 8 7.5 4 0]", ""},
	{"order of pairs in the heading", "sweep,I-V pairs (I:V)\na,8.0:0|8:9|7.5:30|4:34|0:36\n", "", "|a| [0 9 30 34 36] [8 8 7.5 4 0]", ""},
	{"named lists in one cell", "sweep;iv\na;{'i': [8, 7.5, 0], 'v': [0, 30, 36]}\n", "", "|a|" + points, ""},
	{"named rows of quantities", "name,time,what,0,1,2,3,4,5,6,7,8\na,2026-05-14 12:00,V,0,1,2,3,4,5,6,7,9\na,2026-05-14 12:00,I,8,8,8,8,8,8,7,5,0\n", "", "|a|05-14 12:00:00 n=9", ""},
	{"current beside its density", "V,I (A),J (mA/cm2)\n0,8,33\n30,7.5,31\n36,0,0\n", "", "||" + points, ""},
	{"samples counted", "Sample,V,I\n1,0,8\n2,30,7.5\n3,36,0\n", "", "||" + points, ""},
	{"channels", "Channel,V,I\n1,0,8\n2,0,8\n1,30,7.5\n2,30,7.5\n1,36,0\n2,36,0\n", "", "1||" + points + "\n2||" + points, "is read as the device"},
	{"year last and a tolerance", "Start time: Thu May 14 12:00:00 2026\nTemp.: 47.0 ± 0.5 °C\nV;I\n0;8\n30;7.5\n36;0\n", "", "||05-14 12:00:00" + points + " T47", ""},
	{"date / time", "Datum / Uhrzeit: 14.05.2026 / 12:00:00\nV;I\n0;8\n30;7.5\n36;0\n", "", "||05-14 12:00:00" + points, ""},
	{"kelvin with no unit", "T,V,I\n320,0,8\n320,30,7.5\n320,36,0\n", "", "||" + points + " T46.85", "kelvin"},
	{"spectral irradiance", "G,E 350 nm (W/m2/nm),V,I\n900,1,0,8\n900,1,30,7.5\n900,1,36,0\n", "", "||" + points + " G900", ""},
	{"symbols with subscripts", "Umod,Idc,Gmod,Tzelle,Tambient (C)\n0,8,900,47,20\n30,7.5,900,47,20\n36,0,900,47,20\n", "", "||" + points + " G900 T47", `"Umod" is read as the voltage`},
	{"compound words", "Klemmenspannung;Strom;Sonneneinstrahlung;Diffusstrahlung [W/m²];Außentemperatur;Raumtemperatur [°C]\n0;8;900;90;20;21\n", "", "|| [0] [8] G900", "is read as the voltage"},
	{"conditions of other things", "V,I,Irradiancia difusa (W/m2),Irradiance (% sun),Température extérieure,Shunt temp (°C),Gamma (%/K),Beta (mV/K)\n0,8,90,90,20,30,-0.4,-120\n", "", "|| [0] [8]", ""},
	{"units as R and programs write them", "Voltage..mV.,currentMa,irradiance_kW_per_m2,TempF\n0,8000,0.9,116.6\n30000,7500,0.9,116.6\n36000,0,0.9,116.6\n", "", "||" + points + " G900 T47", ""},
	{"units through a wrong code page", "V,I,G (kW/m?),T (ºF)\n0,8,0.9,116.6\n", "", "|| [0] [8] G900 T47", ""},
	{"a lost micro sign", "V,I (?A)\n0,8\n", "", "", "--current-scale"},
	{"a factor in the unit", "V,I (10^-3 A)\n0,8000\n", "", "", "--current-scale"},
	{"lettered channels", "time,Temp E,Temp F\n2026-05-14 12:00,47,47\n", "", "05-14 12:00:00 map[Temp E:47 Temp F:47]", ""},
	{"symbols and units below", "Voltage,Current\nU [mV],in mA\n0,8000\n30000,7500\n36000,0\n", "", "||" + points, ""},
	{"counts below", "Voltage,Current\ncounts,counts\n0,800\n", "", "", "is not known"},
	{"names in several words", "Nombre del módulo;a\nFecha de medida;14/05/2026\nHora de medida;12:00\nÁrea de la célula (cm2);200\nV;I (mA/sq cm)\n0;40\n30;37,5\n36;0\n", "", "a||05-14 12:00:00" + points, ""},
	{"key points in words", "Short-circuit current,Open-circuit voltage,Current at Pmax,Maximum power voltage\n8,36,7.5,30\n", "", "|| key 8 36 7.5 30", ""},
	{"key points twice", "Isc,Voc,Imp,Vmp,Isc\n8,36,7.5,30,9\n", "", "|| key 8 36 7.5 30", "isc is read from column 1"},
	{"oscilloscope with lettered channels", "Time,Channel A,Channel B\n(ms),(V),(mV)\n0,0,80\n1,30,75\n2,36,0\n", "--voltage-column=2 --current-column=3 --current-scale=0.1", "||" + points, ""},
	{"oscilloscope with numbered channels", "x-axis,1,2\nsecond,Volt,Volt\n0,0,8\n1,30,7.5\n", "--voltage-column=1 --current-column=2 --current-scale=1", "", "holds times"},
	{"headings of several words over spaces", "Module Voltage  Module Current  Module Temp\n 0.0  8.0  47\n30.0  7.5  47\n36.0  0.0  47\n", "", "||" + points + " T47", ""},
	{"date and time over spaces", "Date Time V I G\n05/14/2026 1:00:00 PM 0 8 900\n05/14/2026 1:00:00 PM 30 7.5 900\n05/14/2026 1:00:00 PM 36 0 900\n", "", "||05-14 13:00:00" + points + " G900", ""},
	{"more words than values", "Run no V I G\n1 0 8 900\n1 30 7.5 900\n", "", "", "5 words of the headings stand over 4 values"},
	{"thousands beside smaller numbers", "U [mV];I [mA]\n0;8.000\n30.000;7.500\n36.000;460\n", "", "|| [0 30 36] [8 7.5 0.46]", ""},
	{"no thousands in small quantities", "V;I;G [kW/m2];T\n0,0;8,0;1.005;47.125\n", "", "|| [0] [8] G1005 T47.125", ""},
	{"key points under the points", "V,I\n0,8\n30,7.5\n36,0\n\nPmax,FF\n225,78\n", "", "||" + points, ""},
	{"extremes under the points", "n,V,I\n1,0,8\n2,30,7.5\n3,36,0\nMax,36,8\n", "", "||" + points, "summary"},
	{"a count under the rows", "time,g\n2026-05-14 12:00,1\n1 row exported\n", "", "05-14 12:00:00 map[g:1]", ""},
	{"blocks under one row of headings", "# G=900 T=47\nV,I\n0,8\n30,7.5\n36,0\n# G=800 T=46\n0,7\n36,0\n", "", "||" + points + " G900 T47\n|| [0 36] [7 0] G800 T46", ""},
	{"blocks named only by their device", "Module,a\nV,I\n0,8\n30,7.5\n36,0\nModule,b\nV,I\n0,7\n36,0\n", "", "a||" + points + "\nb|| [0 36] [7 0]", ""},
	{"facts below each block", "V,I\n0,8\n30,7.5\n36,0\n\nG,900\nV,I\n0,7\n36,0\n\nG,800\n", "", "||" + points + " G900\n|| [0 36] [7 0] G800", ""},
	{"several facts on a line", "Date: 14/05/2026  Time: 12:00\nirradiance: 900 W/m2, module temperature: 47 C\nV\tI\n0\t8\n", "", "||05-14 12:00:00 [0] [8] G900 T47", ""},
	{"facts with no colon", "Irradiance   900 W/m2\nTemperature ..... 47\nTemperature channel: 2\nV I\n0 8\n", "", "|| [0] [8] G900 T47", ""},
	{"two values on a line", ";STC;Measured\nIrradiance;1000;900\nV;I\n0;8\n", "", "|| [0] [8]", `"Irradiance 1", "Irradiance 2"`},
	{"one of two values chosen", ";STC;Measured\nIrradiance;1000;900\nV;I\n0;8\n", "--irradiance-column=irradiance2", "|| [0] [8] G900", ""},
	{"lines padded by a spreadsheet", "Temperature,47,\nTemperature method,SmartTemp,\nAOI,5,\nV,I,P\n0,8,0\n", "", "|| [0] [8] T47", ""},
	{"offset in the heading", "\"Date Time, GMT-05:00\",g\n05/14/26 07:00:00 AM,1\n", "", "05-14 12:00:00 map[g:1]", ""},
	{"zone in the heading of the time of day", "Date,Time (MST),V,I\n2026-05-14,05:00,0 30 36,8 7.5 0\n", "", "||05-14 12:00:00" + points, "MST all year"},
	{"zone in a column", "time,timezone,g\n2026-05-14 14:00,Europe/Madrid,1\n", "", "05-14 12:00:00 map[g:1]", ""},
	{"zone in a line", "Date;2026-05-14\nHeure;14h00\nTime zone;UTC+02:00\nV;I\n0;8\n", "", "||05-14 12:00:00 [0] [8]", ""},
	{"date order in the heading", "Datum (TT/MM/JJJJ),Zeit,g\n04/05/2026,12:00,1\n", "", "05-04 12:00:00 map[g:1]", ""},
	{"two digits for the year", "time,g\n26-05-14 12:00,1\n", "", "05-26 12:00:00 map[g:1]", "--date-order ymd"},
	{"rarer spellings of times", "time;g\n12:00 14.05.2026;1\n2026_05_14_12_01_00;2\n14May2026:12:02:00;3\nThu May 14 2026 14:03:00 GMT+0200 (Central European Summer Time);4\n", "",
		"05-14 12:00:00 map[g:1]\n05-14 12:01:00 map[g:2]\n05-14 12:02:00 map[g:3]\n05-14 12:03:00 map[g:4]", ""},
	{"day of the year", "Year,DOY,Time,g\n2026,134,12:00,1\n", "", "05-14 12:00:00 map[g:1]", ""},
	{"a date, hours and minutes", "Date,Hour,Minute,g\n14.05.2026,9,5,1\n", "", "05-14 09:05:00 map[g:1]", ""},
	{"PM in a column", "Date,Time,AM/PM,g\n2026-05-14,1:00,PM,1\n", "", "05-14 13:00:00 map[g:1]", ""},
	{"two sweeps in one minute", "time,G,V,I\n" + repeatRows(40, func(k int) string { return fmt.Sprintf("2026-05-14 12:00,%d,%d,1", 900-k/20*500, k%20) }), "",
		"||05-14 12:00:00 n=20 G900\n||05-14 12:00:00 n=20 G400", "several sweeps"},
	{"a thermometer that drops out", "V,I,T\n0,8,47\n30,7.5,-127\n36,0,850\n", "", "||" + points + " T47", ""},
	{"a thermometer that drops out of a log", "time,tmod,g\n2026-05-14 12:00,-127,1\n", "", "05-14 12:00:00 map[g:1]", ""},
	{"lists of conditions", "V,I,G,T\n0;30;36,8;7.5;0,899;900;901,\"[46, 48]\"\n", "", "||" + points + " G900 T47", ""},
	{"rows of conditions", "V;0;1;2;3;4;5;6;7\nI;8;8;8;8;8;7;5;0\nG;899;901;899;901;900;900;900;900\n", "", "|| n=8 G900", ""},
	{"time on the first row only", "time,G,V,I\n2026-05-14 12:00,900,0,8\n,,30,7.5\n,,36,0\n2026-05-14 12:05,800,0,7\n,,36,0\n", "",
		"||05-14 12:00:00" + points + " G900\n||05-14 12:05:00 [0 36] [7 0] G800", ""},
	{"slow sweeps", "time,V,I\n" + repeatRows(40, func(k int) string {
		return fmt.Sprintf("2026-05-14 1%d:%02d:%d0,%d,%d", k/20, k%20/6, k%20%6, k%20, 20-k%20)
	}), "",
		"||05-14 10:00:00 n=20\n||05-14 11:00:00 n=20", ""},
	{"a fast log of an operating point", "time,V,I\n" + repeatRows(6, func(k int) string { return fmt.Sprintf("2026-05-14 12:00:0%d,30.%d,7", k, k+1) }), "",
		strings.TrimSpace(repeatRows(6, func(k int) string { return fmt.Sprintf("05-14 12:00:0%d map[I:7 V:30.%d]", k, k+1) })), ""},
	{"numbered pairs with no time", "sweep,V1,I1,V2,I2,V3,I3,V4,I4,V5,I5,V6,I6,V7,I7,V8,I8\na,0,8,5,8,10,8,20,8,25,8,30,7.5,33,5,36,0\n", "", "|a| n=8", ""},
	{"numbered columns from the night on", "time,V1,V2,V3,V4,V5,V6,V7,V8,I1,I2,I3,I4,I5,I6,I7,I8\n2026-05-14 04:00" + strings.Repeat(",0", 16) + "\n2026-05-14 12:00,0,5,10,20,25,30,33,36,8,8,8,8,8,7.5,5,0\n", "",
		"||05-14 04:00:00 n=8\n||05-14 12:00:00 n=8", ""},
	{"voltages within headings", "time,I@0mV,I@10000mV,I@20000mV,I@30000mV,I@36000mV\n2026-05-14 12:00,8,,,7.5,0\n", "", "||05-14 12:00:00" + points, ""},
	{"a long night", "time,G,V,I\n" + repeatRows(600, func(k int) string { return fmt.Sprintf("2026-05-14 0%d:%02d,0,,", k/60, k%60) }) + "2026-05-14 12:00,900,0;30;36,8;7.5;0\n", "",
		"||05-14 12:00:00" + points + " G900", "the sweep is empty"},
	{"runs", "Run number,V,I\n" + repeatRows(40, func(k int) string { return fmt.Sprintf("%d,%d,1", k%2, k/2) }), "", "|0| n=20\n|1| n=20", "is read as the sweep"},
	{"lists with rarer separators", "V,I\n0#5#10#20#30#33#36,8:8:8:8:7.5:5:0\n", "", "|| n=7", ""},
	{"a list that NumPy shortened", "V,I\n[0. 1. 2. ... 35. 36.],[8. 8. 8. ... 1. 0.]\n", "", "", "shortened"},
	{"facts beside the table", "V,I,,Irradiance,900\n0,8,,Temperature,47\n30,7.5\n36,0\n", "", "||" + points + " G900 T47", ""},
	{"captions over curves", "m1,,m2,\nV,I,V,I\n0,8,0,7\n30,7.5,35,0\n36,0,,\n", "", "|m1|" + points + "\n|m2| [0 35] [7 0]", ""},
	{"a corrected curve beside", "OPC,,STC,\nV,I,V,I\n0,8,0,9\n30,7.5,33,8\n36,0,39,0\n", "", "||" + points, `under "STC"`},
	{"a corrected curve below", "V,I\n0,8\n30,7.5\n36,0\n\nSTC curve\nV,I\n0,9\n39,0\n", "", "||" + points, `under "STC curve"`},
	{"a title that mentions STC", "Sweep for STC\nV,I\n0,8\n30,7.5\n36,0\n", "", "||" + points, ""},
	{"units in the cells", "Module;U;I;G\n1A;0 V;8 A;0,9 kW/m²\n1A;30 V;7,5 A;0,9 kW/m²\n1A;36 V;460 mA;0,9 kW/m²\n", "", "1A|| [0 30 36] [8 7.5 0.46] G900", ""},
	{"each row in one cell", "\"V,I,G\"\n\"0,8,900\"\n\"30,7.5,900\"\n\"36,0,900\"\n", "", "||" + points + " G900", ""},
	{"JSON with a list of sweeps", `{"device":"a","sweeps":[{"v":[0,30,36],"i":[8,7.5,0]},{"v":[0,36],"i":[7,0]}]}`, "", "a||" + points + "\na|| [0 36] [7 0]", ""},
	{"JSON with too much to repeat", `{"note":"` + strings.Repeat("x", 900) + `","sweeps":[{"v":[0]}` + strings.Repeat(",{}", 100) + "]}\n" + `{"v":[0,30,36],"i":[8,7.5,0]}`, "",
		"||" + points, "20 times its size"},
	{"JSON with two temperatures", `{"v":[0,30,36],"i":[8,7.5,0],"module":{"temperature":47},"weather":{"irradiance":900,"temperature":20}}`, "", "||" + points + " G900 T47", ""},
	{"JSON with units", `{"v":[0,30,36],"i":[8000,7500,0],"units":{"v":"V","i":"mA"},"g":{"value":0.9,"unit":"kW/m2"}}`, "", "||" + points + " G900", ""},
	{"JSON with an object a point", `{"setup":{"pins":[{"pin":"A","area":"1"}],"irradiance":900},"runs":[{"device":"a","points":[` +
		`{"V_set":1,"V_meas":0,"I [mA]":8000},{"V_set":31,"V_meas":30,"I [mA]":7500},{"V_set":37,"V_meas":36,"I [mA]":0}]}]}`, "",
		"a||" + points + " G900", ""},
	{"one voltage for cells of their own areas", "Area (cm2),100,200\nV,a [mA/cm2],b [mA/cm2]\n0,80,40\n30,75,37.5\n36,0,0\n", "",
		"|a|" + points + "\n|b|" + points, "a curve each"},
	{"areas that fit no curve", "Area (cm2),100,200\nV,J [mA/cm2]\n0,80\n30,75\n36,0\n", "", "", "--area-cm2"},
	{"one current twice", "V,I fitted (A),I filtered (A)\n0,8,8\n30,7.5,7.5\n36,0,0\n", "", "", "--current-column"},
	{"named pairs, some dark", "T,47,48\nV (V)_a_dark,I (A)_a_dark,V (V)_a,I (A)_a,V (V)_b,I (A)_b\n" +
		"0,0,0,8,0,8\n30,-1,30,7.5,30,7.5\n36,-8,36,0,36,0\n",
		"", "|a|" + points + " T47\n|b|" + points + " T48", "dark"},
	{"another table after the points", "V,I\n0,8\n30,7.5\n36,0\nLamp,Monitor\n1,1\n2,2\n3,3\n", "", "||" + points, "another table"},
	{"strings of two inverters", "Inverter,String,U,I\nA,S1,0,8\n,S1,30,7.5\n,S1,36,0\nB,S1,0,7\nB,S1,36,0\n", "",
		"A-S1||" + points + "\nB-S1|| [0 36] [7 0]", "does not tell the devices apart"},
	{"strings with names of their own", "Inverter,String,U,I\nA,A1,0,8\nA,A1,30,7.5\nA,A1,36,0\nB,B1,0,7\nB,B1,36,0\n", "",
		"A1||" + points + "\nB1|| [0 36] [7 0]", ""},
	{"open quote", "V,I\n0,8\n\"1,2\n30,7.5\n36,0\n", "", "||" + points, "f:3: refused: the line opens a quote"},
	{"a row cut short in a quote", "sweep,V,I\na,\"0 30 36\",\"8 7.5 0\"\nb,\"0 3\nc,\"0 30\n36\",\"8 7.5 0\"\n", "", "|a|" + points + "\n|c|" + points, "f:3: refused"},
}

func TestCases(t *testing.T) {
	for _, c := range cases {
		var o Options
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		o.AddFlags(flags)
		if err := flags.Parse(strings.Fields(c.flags)); err != nil {
			t.Fatal(err)
		}
		var packed bytes.Buffer
		z := gzip.NewWriter(&packed)
		_, _ = z.Write([]byte(c.file))
		_ = z.Close()
		utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(c.file, "\n", "\r\n"))
		for _, file := range []string{c.file, packed.String(), utf16, "\ufeff" + strings.ReplaceAll(c.file, "\n", "\r")} {
			got := readText(file, o)
			if got.brief() != c.want || !strings.Contains(got.messages, c.message) || c.message == "" && got.messages != "" {
				t.Errorf("%s: got\n%s\n%s\nwant\n%s\n%s", c.name, got.brief(), got.messages, c.want, c.message)
				break
			}
		}
	}
}

func TestRowOrderDoesNotChangeTheSweeps(t *testing.T) {
	rows := strings.SplitAfter(repeatRows(30000, func(k int) string { return fmt.Sprintf("m%d,%d,%d,%d", k/100%3, k/300, k%100, k/100) }), "\n")
	rng := rand.New(rand.NewPCG(1, 2))
	for _, shuffled := range []int{0, 150, len(rows)} {
		rng.Shuffle(shuffled, func(a, b int) { rows[a], rows[b] = rows[b], rows[a] })
		got := readText("device,sweep,voltage,current\n"+strings.Join(rows[100:], "")+strings.Join(rows[:100], ""), Options{})
		if len(got.sweeps) != 300 {
			t.Fatalf("%d sweeps, want 300; %s", len(got.sweeps), got.messages)
		}
		for _, s := range got.sweeps {
			if len(s.Current) != 100 || s.Current[0] != s.Current[99] {
				t.Fatalf("sweep %s of %s has the currents %v", s.Label, s.Device, s.Current)
			}
		}
	}
}

func workbook(t testing.TB) []byte {
	f := excelize.NewFile()
	at := time.Date(2026, 5, 14, 12, 0, 1, 0, time.UTC)
	for _, sheet := range []struct {
		name string
		rows [][]any
	}{
		{"Sheet1", [][]any{{"Notes about the test"}}},
		{"summary", [][]any{{"Isc", "Voc", "Imp", "Vmp"}, {8, 36, 7.5, 30}}},
		{"rows", [][]any{{}, {nil, "Tensión (V)", 0, 30, 36}, {nil, "Corriente (A)", 8, 7.5, 0}}},
		{"points", [][]any{{"time", "U", "I"}, {at, 0, 8}, {at, 30, 7.5}, {at, 36, 0}}},
	} {
		if _, err := f.NewSheet(sheet.name); err != nil {
			t.Fatal(err)
		}
		for k, cells := range sheet.rows {
			if err := f.SetSheetRow(sheet.name, "A"+strconv.Itoa(k+1), &cells); err != nil {
				t.Fatal(err)
			}
		}
	}
	data, err := f.WriteToBuffer()
	if err != nil {
		t.Fatal(err)
	}
	return data.Bytes()
}

func TestWorkbook(t *testing.T) {
	got := readText(string(workbook(t)), Options{})
	if want := "|rows|" + points + "\n||05-14 12:00:01" + points; got.brief() != want || !strings.Contains(got.messages, "f[Sheet1]") || !strings.Contains(got.messages, "f[summary]") {
		t.Errorf("got\n%s\n%s", got.brief(), got.messages)
	}
}

func TestListedSweepsOutlastABatch(t *testing.T) {
	const n = 20_000
	list := repeatRows(n, func(k int) string { return fmt.Sprintf(`{"sweep":"s%d","v":[0,30,36],"i":[8,7.5,0]},`, k) })
	got := readText(`{"device":"a","sweeps":[`+strings.TrimRight(strings.ReplaceAll(list, "\n", ""), ",")+"]}", Options{}).brief()
	if count := strings.Count(got, points); count != n || !strings.HasSuffix(got, "a|s19999|"+points) {
		t.Errorf("%d of %d sweeps were read", count, n)
	}
}

func TestLimits(t *testing.T) {
	var bomb bytes.Buffer
	z := gzip.NewWriter(&bomb)
	_, _ = z.Write([]byte("sweep,V,I\n" + strings.Repeat("1,1,1,"+strings.Repeat(" ", 4000)+"\n", 20000)))
	_ = z.Close()
	for file, want := range map[string]string{
		bomb.String(): "unpacks to more than the limit",
		"V,I\n" + strings.Repeat("1,1\n", 1_000_001):            "more points than the limit",
		"V,I\n" + strings.Repeat("1", container.MaxLineBytes+9): "longer than the limit",
	} {
		if got := readText(file, Options{}); len(got.sweeps) > 0 || !strings.Contains(got.messages, want) {
			t.Errorf("got %q, want %q", got.messages, want)
		}
	}
}

func TestFoldersMappingsAndTables(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"a.csv": "Calibrations\n\nName;Value;U (mV)\nlab 1;92,025;1,8\n\nTotal;92;1\n", ".hidden": "", "m.yaml": "columns: {name: '1'}\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	files, err := Expand([]string{dir})
	var o Options
	if err != nil || len(files) != 1 || o.LoadMapping(filepath.Join(dir, "m.yaml")) != nil {
		t.Fatal(files, err)
	}
	var got string
	err = plain.ReadTable(files[0], []plain.Field{{Name: "name"}, {Name: "value"}, {Name: "u"}}, o, func(r plain.Row) error {
		value, err := r.Number("value")
		got += fmt.Sprint(r.Text("name"), "=", value, " ", r.Heading("u"))
		return err
	})
	if err != nil || got != "lab 1=92.025 U (mV)" {
		t.Errorf("got %q, %v", got, err)
	}
	if err := plain.ReadTable(files[0], []plain.Field{{Name: "value"}, {Name: "k"}}, o, nil); err == nil ||
		!strings.Contains(err.Error(), "no column k") {
		t.Errorf("got %v", err)
	}
}
