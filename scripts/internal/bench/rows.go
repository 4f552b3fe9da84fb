package main

var rows = []row{
	{"start", "1 min", true, measureStart},
	{"mininet", "3 min", true, measureMininet},
	{"changes", "10 s", true, measureChanges},
	{"delay", "15 s", true, measureDelay},
	{"rate", "45 s", true, measureRate},
	{"loss", "15 s", true, measureLoss},
	{"tcp", "1 min", true, measureTCP},
	{"plan", "10 s", true, measurePlan},
	{"mrp-ts", "1 s", true, measureScheduler},
	{"growth", "2 min", true, measureGrowth},
	{"large", "2 min", true, measureLarge},
	{"real", "6 min, with --tracks or $AIRBED_SAMPLES", false, measureReal},
	{"memory", "30 min", false, measureMemory},
	{"vm", "4 min: start, mininet and changes in 'airbed vm'", false, nil},
}
