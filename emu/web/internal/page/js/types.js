// What the Go side sends, as far as the page reads it, and what the modules pass each other.

/**
 * @typedef {object} Data
 * @property {"run" | "plan" | "live"} mode
 * @property {string} title
 * @property {string[] | null} notes
 * @property {string} scenario
 * @property {{aircraft: Aircraft[] | null, frames: Frame[] | null}} map
 * @property {RunEvent[] | null} events
 * @property {Summary | null} summary
 * @property {Analysis | null} analysis
 */

/**
 * @typedef {{
 *   name: string, role?: string, address: string, label: number, beams: number, positioned: boolean,
 * }} Aircraft
 */
/** @typedef {number[]} Place Latitude, longitude, altitude and heading. */
/** @typedef {{time: number, t: number, speed: number, at?: (Place | null)[], links?: number[][]}} Frame */
/** @typedef {{t: number, time: number, kind: string} & Record<string, unknown>} RunEvent */
/**
 * @typedef {{
 *   steps: number, skipped: number, late_p99_ms: number, late_max_ms: number, kept_up: boolean, speed: number,
 *   reached_s: number, played_s: number, seeks: number, duration_s: number,
 * }} Replay
 */
/**
 * @typedef {{
 *   name: string, from: string, to: string, sent: number, received: number, delay_ms: {p50: number,
 *   p99: number} | null,
 * }} Counted
 */

/**
 * @typedef {object} Summary
 * @property {string} started
 * @property {string} shaper
 * @property {string} dataplane
 * @property {string} stack
 * @property {number} ready_s
 * @property {Replay} replay
 * @property {Counted[] | null} flows
 * @property {{packets: number, missed: number, stopped?: string}} capture
 * @property {{carried: number, lost: number, queue_dropped: number, host_dropped: number, late_p99_ms: number}} air
 * @property {number} restarts
 * @property {{airbed: string, kernel: string, cpu: string, cores: number, busy: number}} host
 * @property {string[] | null} warnings
 */

/**
 * @typedef {object} Status
 * @property {string} shaper
 * @property {string} dataplane
 * @property {string} stack
 * @property {number} t
 * @property {"playing" | "paused" | "ended"} state
 * @property {Replay} replay
 * @property {boolean} converged
 * @property {{present: boolean, lat: number, lon: number, alt_m: number, heading: number,
 *   beams: {name: string}[]}[]} aircraft
 * @property {{a: string, b: string, a_beam: string, b_beam: string, delay_us: number, rate_bps: number,
 *   loss: number, down?: boolean, overridden?: boolean}[]} links
 * @property {Counted[]} flows
 */

/** @typedef {{nodes: string[], share: number}} PlacedPath */
/**
 * @typedef {{
 *   prefix?: string, label?: number, flow?: object, via: {interface: string, labels?: number[],
 *   weight?: number}[] | null,
 * }} Route
 */

/**
 * @typedef {object} Analysis
 * @property {string} origin
 * @property {number} bucket_s
 * @property {number} end_s
 * @property {Measured[] | null} flows
 * @property {{from: string, to: string, frames: number, bytes: number, lost: number, utilisation: number | null,
 *   peak_utilisation: number | null, series: LinkSample[] | null, notes: string[]}[] | null} links
 * @property {{protocol: string, on_air: boolean, frames: number, bytes: number, startup_bytes: number,
 *   series: {t: number, throughput_bps: number}[] | null, notes: string[]}[] | null} control
 * @property {{t: number, kind: string, a: string, b: string, converged_ms: number | null,
 *   rerouted_ms: number | null, notes: string[]}[] | null} changes
 * @property {Record<string, string>} legend What each note means.
 * @property {string[] | null} warnings
 */

/** @typedef {{t: number, throughput_bps: number, utilisation: number | null}} LinkSample */
/**
 * @typedef {{
 *   t: number, sent: number, received: number, lost: number, throughput_bps: number, delay_mean_ms: number | null,
 *   paths?: {path: number, packets: number}[],
 * }} FlowSample
 */

/**
 * @typedef {Counted & {
 *   lost: number, unobserved: number, loss: number | null, throughput_bps: number, jitter_ms: number | null,
 *   start_s: number, end_s: number, delay_from?: string, notes: string[], series: FlowSample[] | null,
 *   paths: {nodes: string[], packets: number, first_s: number, last_s: number}[] | null,
 *   losses: {at: string, next: string, cause: string, packets: number, first_s: number, last_s: number}[] | null,
 * }} Measured
 */

/**
 * @typedef {{
 *   a: number, b: number, aBeam: number, bBeam: number, rate: number, delay: number, loss: number,
 *   overridden: boolean, cut: boolean,
 * }} Link
 */
/** @typedef {{flow: number, nodes: number[], share: number}} Path A node is -1 where it is not known. */

/**
 * The network at one instant.
 * @typedef {object} Scene
 * @property {number} t What the scenario's clock reads.
 * @property {number} speed
 * @property {(Place | null)[]} places
 * @property {Link[]} links
 * @property {Path[]} paths
 */

/**
 * What a map draws from.
 * @typedef {object} Source
 * @property {Aircraft[]} fleet
 * @property {string[]} flows
 * @property {string} pathsFrom Says in the legend what the paths are evidence of.
 * @property {() => Place[][]} tracks
 * @property {() => number[][]} pairs The aircraft that are ever linked.
 */

/** @typedef {{aircraft: number} | {link: number[]} | null} Selection */
/** @typedef {[number, number]} Point */
/** @typedef {{left: number, top: number, right: number, bottom: number}} Box */
/** @typedef {{name: string, colour: string, values: (number | null)[]}} Series */
/**
 * @typedef {{
 *   title: string, format: (value: number) => string, whole?: boolean, times: number[], series: Series[],
 * }} Chart
 */

export {};
