package track

import (
	"fmt"
	"testing"
)

func TestSRT(t *testing.T) {
	subtitles := func(step int, texts ...string) (srt string) {
		for i, text := range texts {
			srt += fmt.Sprintf("%d\n00:00:%02d,%03d --> 00:00:59,000\n%s\n\n", i+1, i*step/1000, i*step%1000, text)
		}
		return srt
	}
	frame := func(lon string) string { return "[latitude : 47.1] [longtitude : " + lon + "] [altitude: 90.5]" }
	const clock = "HOME(8.2,47.2) 2024.03.15 10:53:20\n"
	runReadCases(t, []readCase{
		{name: "longitude first",
			content: subtitles(500, clock+"GPS(8.25,47.1,17) BAROMETER:20.5", clock+"GPS(8.2501,47.1,17) BAROMETER:21"),
			want:    "f: 0 47.1 8.25 20.5, 0.5 47.1 8.2501 21", warning: "above take-off"},
		{name: "Matrice", content: subtitles(1000, "2024.03.15 12:53:20\nGPS(47.1,8.25,0.0M) BAROMETER:30.0M"),
			options: Options{Zone: "+02:00"}, want: "f: 0 47.1 8.25 30"},
		{name: "no clock", content: subtitles(1000,
			"F/2.8, SS 50, GPS (8.25, 47.1, 17), D 5.00m, H 100.00ft, H.S 1.00m/s", "F/2.8, GPS (n/a, n/a, 0), H 1m"),
			want: "f: 0 47.1 8.25 30.5", dropped: "no position:1"},
		{name: "frames between fixes",
			content: subtitles(100, frame("8.25"), frame("8.25"), frame("8.2501"), frame("8.2501"), frame("8.2501")),
			want:    "f: 0 47.1 8.25 90.5, 0.2 47.1 8.2501 90.5, 0.4 47.1 8.2501 90.5", dropped: "repeated position:2"},
		{name: "local time", content: subtitles(1, "2024-03-15 10:53:20,250,900\n"+frame("8.25")),
			want: "f: 0.25 47.1 8.25 90.5", warning: "--zone"},
		{name: "a film", content: subtitles(1000, "What time is it, and what position?"),
			err: "SRT subtitles hold no position"},
	})
}

func FuzzSRT(f *testing.F) {
	fuzz(f, "srt", fixture(f, "camera.srt"), "1\n00:00:01,000 -->\n2024.3.5 1:02:03 GPS (8, 47, 9), H 5m, F.PRY (1, 2, 3)\n")
}
