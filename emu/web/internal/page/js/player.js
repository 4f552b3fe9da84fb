// The play button, the slider and the clock under the map.

import { byId, html } from "#dom";

/** @typedef {{toggle: () => void, seek: (time: number) => void, setSpeed: (speed: number) => void}} Controls */

const speeds = [0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 100, 1000];

export class Player {
  button = byId("play", HTMLButtonElement);
  slider = byId("slider", HTMLInputElement);
  clock = byId("clock", HTMLOutputElement);
  speed = byId("speed", HTMLSelectElement);
  held = false;

  /**
   * @param {Controls} controls
   * @param {"input" | "change"} seekOn While the slider is dragged, or when it is let go.
   */
  constructor(controls, seekOn) {
    this.button.addEventListener("click", controls.toggle);
    this.slider.addEventListener(seekOn, () => controls.seek(this.slider.valueAsNumber));
    this.slider.addEventListener("pointerdown", () => (this.held = true));
    for (const release of ["pointerup", "pointercancel"]) addEventListener(release, () => (this.held = false));
    this.speed.addEventListener("change", () => controls.setSpeed(Number(this.speed.value)));
    addEventListener("keydown", (event) => {
      if (event.key !== " " || (event.target !== document.body && event.target !== this.slider)) return;
      event.preventDefault();
      controls.toggle();
    });
  }

  /** @param {{start: number, end: number, time: number, playing: boolean, speed: number, clock: string}} state */
  show({ start, end, time, playing, speed, clock }) {
    const label = playing ? "Pause" : "Play";
    if (this.button.textContent !== label) this.button.textContent = label;
    if (!this.held) Object.assign(this.slider, { min: start, max: end, value: time });
    this.clock.value = clock;
    this.clock.classList.toggle("long", clock.length > 14);
    if (this.speed.dataset.shown === String(speed)) return;
    this.speed.replaceChildren(
      ...[...new Set([...speeds, speed])]
        .sort((a, b) => a - b)
        .map((value) => html("option", { value: String(value) }, `${value}×`)),
    );
    this.speed.value = this.speed.dataset.shown = String(speed);
  }
}
