package track

import (
	"strings"
	"testing"
)

// GPS time at epoch, when it was 18 s ahead of UTC.
const epochWeek, epochMillis = 2305, 471_218_000

func flashMessage(kind int, fields ...any) string { return packLE("\xa3\x95", kind, packLE(fields...)) }

func flashFMT(kind, length int, name, codes, fields string) string {
	pad := func(s string, n int) string { return s + strings.Repeat("\x00", n-len(s)) }
	return flashMessage(0x80, kind, length, pad(name, 4), pad(codes, 16), pad(fields, 64))
}

var flashHeader = flashFMT(0x80, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns") +
	flashFMT(1, 31, "GPS", "QBBIHLLe", "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt") +
	flashFMT(2, 23, "POS", "QLLf", "TimeUS,Lat,Lng,Alt") +
	flashFMT(3, 17, "ATT", "QccC", "TimeUS,Roll,Pitch,Yaw") +
	flashFMT(4, 15, "NEW", "Q?", "TimeUS,What")

// flashGPS and flashPOS are at a second from epoch, 100 s after boot.
func flashGPS(second float64, instance, status int, lon float64) string {
	return flashMessage(1, uint64((100+second)*1e6), instance, status, uint32(epochMillis+second*1e3),
		uint16(epochWeek), degE7(47), degE7(lon), int32(51000))
}

func flashPOS(second, lon float64) string {
	return flashMessage(2, uint64((100+second)*1e6), degE7(47), degE7(lon), float32(500.25))
}

var flashFlight = flashHeader + flashMessage(3, uint64(100e6), int16(-3000), int16(1000), uint16(27000)) + flashPOS(0, 8) +
	flashMessage(4, uint64(0), "\xa3\x95\x02\x00") + flashGPS(0.5, 0, 3, 9) +
	flashGPS(0.5, 1, 1, 0) + flashPOS(1, 8.001) + flashPOS(2, 8.002)

const flashText = "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\r\n" +
	"FMT, 130, 45, GPS, QBIHLLe, TimeUS,Status,GMS,GWk,Lat,Lng,Alt\r\n" +
	"FMT, 131, 17, ATT, QccC, TimeUS,Roll,Pitch,Yaw\r\n" +
	"MSG, 1, ArduCopter, with a comma\r\n" +
	"ATT, 100000000, -30, 10, 270\r\n" +
	"GPS, 100000000, 3, 471218000, 2305, 47, 8, 500.25\r\n" +
	"GPS, 101000000, 3, 471219000, 2305, 47, 8.001, 500.25\r\n" +
	"GPS, 102000000, 3, 471220000, 2305, 47, 8.002, 500.25\r\n"

func TestDataFlashLayouts(t *testing.T) {
	old := flashFMT(9, 30, "GPS", "BIHLLeeI", "Status,TimeMS,Week,Lat,Lng,RelAlt,Alt,T") +
		flashFMT(8, 13, "ATT", "IccC", "TimeMS,Roll,Pitch,Yaw") +
		flashMessage(8, uint32(7000), int16(-3000), int16(1000), uint16(27000))
	for i := range int32(3) {
		old += flashMessage(9, 3, epochMillis+1000*i, uint16(epochWeek),
			degE7(47), degE7(8)+10000*i, int32(100), int32(50025), 7000+1000*i)
	}
	for name, log := range map[string]string{
		"new": flashFlight, "old": old, "text": flashText, "text with a mark": "\ufeff" + flashText,
	} {
		t.Run(name, func(t *testing.T) {
			set := read(t, Options{}, log)
			expect(t, set, mavFlight)
			expectAttitude(t, set)
			expectQuiet(t, set)
		})
	}
}

func TestDataFlashReceivers(t *testing.T) {
	set := read(t, Options{},
		flashHeader+flashGPS(0, 0, 1, 7)+flashGPS(1, 1, 3, 9)+flashGPS(1, 0, 3, 8)+flashGPS(2, 0, 2, 8.001)+
			flashGPS(2, 1, 3, 9)+flashGPS(10, 0, 0, 7)+flashGPS(10, 1, 4, 8.002))
	expect(t, set, "f: 1 47 8 510, 2 47 8.001 510, 10 47 8.002 510")
	expectDropped(t, set, "no satellite fix:2")
	expectWarning(t, set, "without an altitude")
}

func TestDataFlashClock(t *testing.T) {
	steady := func(seconds ...float64) (log string) {
		for _, second := range seconds {
			log += flashPOS(second, 8)
		}
		return log
	}
	dated := func(boot uint64, week uint16, millis uint32) string {
		return flashMessage(1, boot, 0, 3, millis, week, degE7(47), degE7(8), int32(0))
	}
	times := func(set *Set) string { return strings.ReplaceAll(dump(set), " 47 8 500.3", "") }
	for want, log := range map[string]string{
		"f: 100, 101, 102, 103":           steady(0, 1, 9e9, 2, 3),
		"f: 100, 101, 102, 104":           steady(0, 1, -90, 2, 4),
		"f: 150, 151, 152, 153, 154, 155": steady(50, 51, 52, 0, 1, 2),
		"f: 0, 1, 2, 3, 4": steady(0, 1, 2) + flashGPS(2, 0, 3, 8) +
			flashGPS(3, 0, 3, 8) + steady(3, 4) + dated(104e6, 1281, 0),
		"f: 50, 51, 52, 3600, 3601, 3602, 3603": steady(50, 51, 52) +
			flashGPS(52, 0, 3, 8) + flashHeader + steady(0, 1, 2, 3) +
			dated(100e6, epochWeek, epochMillis+3600e3),
	} {
		if got := times(read(t, Options{}, flashHeader+log)); got != want {
			t.Errorf("read %s, want %s", got, want)
		}
	}
}

func TestDataFlashDamage(t *testing.T) {
	set := read(t, Options{},
		flashHeader+flashGPS(0, 0, 3, 9)+flashPOS(0, 8)+flashPOS(0.5, 8.0005)[:15]+flashPOS(1, 8.001)+"\xff\xff\xff"+
			flashPOS(2, 8.002)+flashPOS(3, 8.003)[:20])
	expect(t, set, mavFlight)
	expectWarning(t, set, "18 bytes are not part of a valid message")
	expectWarning(t, set, "cut short")

	set = read(t, Options{}, flashText+"GPS, 103000000, 3, 4712")
	expect(t, set, mavFlight)
	expectWarning(t, set, "cut short")
}

func FuzzDataFlash(f *testing.F) { fuzz(f, "dataflash", flashFlight, flashText) }
