// Package conditions finds the irradiance and cell temperature of a sweep: from
// sensors' signals, from the Isc and Voc of a calibrated module, and with a
// correction for the spectrum. Irradiances are in W/m² and temperatures in °C.
package conditions
