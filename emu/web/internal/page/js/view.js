// Where things fall on the screen. The projection is azimuthal equidistant about the middle
// of the tracks, so that it serves at the poles and across the 180th meridian too.

/** @import { Place, Point, Source } from "#types" */
import { layOut } from "#layout";

export const earthRadius = 6371008.8;

export class View {
  /** @param {Source} source */
  constructor(source) {
    this.source = source;
    /** In place of positions, if any aircraft lacks one. */
    this.layout =
      source.fleet.length > 0 && source.fleet.every((aircraft) => aircraft.positioned)
        ? null
        : layOut(source.fleet.length, source.pairs());
    this.projection = d3.geoAzimuthalEquidistant();
    this.width = this.height = 1;
  }

  /** Shows all tracks, or the whole layout. */
  fit() {
    const places = this.source.tracks().flat();
    if (!this.layout && places.length > 0) {
      const centre = d3.geoCentroid({ type: "MultiPoint", coordinates: places.map(([lat, lon]) => [lon, lat]) });
      this.projection.rotate([-centre[0] || 0, -centre[1] || 0]);
    }
    this.projection.scale(1).translate([0, 0]);
    const points = this.layout ?? places.map((place) => this.project(place));
    const [xs, ys] = [0, 1].map((axis) =>
      points.reduce(
        ([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])],
        [points[0]?.[axis] ?? 0, points[0]?.[axis] ?? 0],
      ),
    );
    const [leastSpan, margin] = this.layout ? [1, 80] : [100 / earthRadius, 52];
    const span = Math.max(xs[1] - xs[0], ys[1] - ys[0]) > 0 || this.layout ? leastSpan : 200_000 / earthRadius;
    const scale = Math.min(
      Math.max(50, this.width - 2 * margin) / Math.max(xs[1] - xs[0], span),
      Math.max(50, this.height - 2 * margin) / Math.max(ys[1] - ys[0], span),
    );
    this.projection
      .scale(scale)
      .translate([(this.width - scale * (xs[0] + xs[1])) / 2, (this.height - scale * (ys[0] + ys[1])) / 2]);
  }

  /** @type {(dx: number, dy: number) => void} */
  pan(dx, dy) {
    const [x, y] = this.projection.translate();
    this.projection.translate([x + dx, y + dy]);
  }

  /**
   * @param {number} factor
   * @param {Point} about
   */
  zoom(factor, about = [this.width / 2, this.height / 2]) {
    const [scale, [x, y]] = [this.projection.scale(), this.projection.translate()];
    const by = Math.min(Math.max(scale * factor, this.layout ? 1 : 60), 20 * earthRadius) / scale;
    this.projection.scale(scale * by).translate([about[0] + by * (x - about[0]), about[1] + by * (y - about[1])]);
  }

  /** @type {(place: Place) => Point} */
  project([lat, lon]) {
    return this.projection([lon, lat]) ?? [0, 0];
  }

  /** @type {(aircraft: number, place: Place) => Point} */
  point(aircraft, place) {
    if (!this.layout) return this.project(place);
    const [scale, [x, y]] = [this.projection.scale(), this.projection.translate()];
    return [x + scale * this.layout[aircraft][0], y + scale * this.layout[aircraft][1]];
  }

  /** @param {Place} place Gives its heading in degrees from the top of the page, which is north only in the middle. */
  bearing(place) {
    const step = place[0] > 0 ? -1e-4 : 1e-4;
    const [here, there] = [this.project(place), this.project([place[0] + step, place[1]])];
    return place[3] + (Math.atan2((there[0] - here[0]) / step, (here[1] - there[1]) / step) * 180) / Math.PI;
  }

  /** @param {Point} point */
  shows([x, y]) {
    return x > 0 && x < this.width && y > 0 && y < this.height;
  }

  /** @type {(point: Point) => Point} Longitude and latitude. */
  invert(point) {
    return this.projection.invert?.(point) ?? [0, 0];
  }
}
