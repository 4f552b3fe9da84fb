package main

var rows = []row{
	{"start", "1 min", true, measureStart},
	{"mininet", "2 min", true, measureMininet},
	{"changes", "10 s", true, measureChanges},
	{"delay", "15 s", true, measureDelay},
	{"rate", "30 s", true, measureRate},
	{"loss", "15 s", true, measureLoss},
	{"tcp", "25 s", true, measureTCP},
	{"plan", "10 s", true, measurePlan},
	{"mrp-ts", "1 s", true, measureScheduler},
	{"growth", "1 min", true, measureGrowth},
	{"large", "1 min", true, measureLarge},
	{"real", "6 min, with --tracks or $AIRBED_SAMPLES", false, measureReal},
	{"memory", "30 min", false, measureMemory},
	{"vm", "4 min: start, mininet and changes in 'airbed vm'", false, nil},
}
