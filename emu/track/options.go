package track

import "time"

// A Source is a file, folder or archive, and how to read it. The file "-" is standard input.
type Source struct {
	File    string `yaml:"file"`
	Options `yaml:",inline"`
}

// Options say how to read a file and what to keep of it. The zero value
// recognises everything by content and keeps every aircraft.
//
// An altitude is written as metres or with a unit: "3000", "3km", "10000ft", "FL100".
type Options struct {
	// Format names the format, for when recognition fails.
	Format string `yaml:"format,omitempty"`
	// Columns maps a meaning (time, id, name, lat, lon, alt...) to a column's header or a JSON key.
	Columns map[string]string `yaml:"columns,omitempty"`
	// Units maps a meaning to its column's unit, such as alt to ft.
	Units map[string]string `yaml:"units,omitempty"`
	// Zone is for times that carry none: "+02:00" or "Europe/Paris". The default is UTC.
	Zone string `yaml:"zone,omitempty"`
	// Dates is "dmy" or "mdy", for dates such as 01/02/2024.
	Dates string `yaml:"dates,omitempty"`
	// Encoding is the code page of a file that is not Unicode.
	Encoding string `yaml:"encoding,omitempty"`
	// Origin places a Cartesian file on the globe.
	Origin *Origin `yaml:"origin,omitempty"`

	// Gap is the longest silence that is bridged. The default is a minute, or
	// three times the file's usual interval if that is more.
	Gap time.Duration `yaml:"gap,omitempty"`
	// MaxSpeed is the speed that marks a jump, such as "900m/s" or "1500kt".
	MaxSpeed string `yaml:"max_speed,omitempty"`

	// From and To bound the time kept. Each is a date and time, or a time since the first fix such as "10m".
	From string `yaml:"from,omitempty"`
	To   string `yaml:"to,omitempty"`
	// Region, MinAlt and MaxAlt bound the space kept. An aircraft is absent while outside.
	Region *Region `yaml:"region,omitempty"`
	MinAlt string  `yaml:"min_alt,omitempty"`
	MaxAlt string  `yaml:"max_alt,omitempty"`
	// Names keeps the aircraft whose id, callsign or name matches any of these.
	// Letter case is ignored, and * and ? are wildcards.
	Names []string `yaml:"names,omitempty"`
	// Align moves each file's first fix to the common start.
	Align bool `yaml:"align,omitempty"`
}

// An Origin is where a Cartesian file's x (east) and y (north) are 0. Alt is
// added to z and to heights above take-off, and stands in for missing altitudes.
type Origin struct {
	Lat float64 `yaml:"lat"`
	Lon float64 `yaml:"lon"`
	Alt string  `yaml:"alt,omitempty"`
}

// A Region is a box in degrees. It spans the antimeridian if West is greater than East.
type Region struct {
	South float64 `yaml:"south"`
	West  float64 `yaml:"west"`
	North float64 `yaml:"north"`
	East  float64 `yaml:"east"`
}
