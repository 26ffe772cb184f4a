// A kennel's picture, with the chests, the marks and the boxes on it.

import { ask } from "./api.js";
import { setChildren, shape } from "./dom.js";
import { Marking } from "./marking.js";
import { RegionEditor } from "./region.js";
import { steadily } from "./steady.js";
import { perMinute } from "./urgency.js";

const STALE_MS = 6000; // a picture that cannot be renewed is taken down
const RING_PIXELS = 12, TEXT_PIXELS = 12; // on the screen

export class Camera {
  constructor(view, card) {
    this.card = card;
    this.find = (selector) => view.querySelector(selector);
    this.frame = this.find(".frame");
    this.image = this.find("img");
    this.size = null; // of what is shown, in the source's pixels, in which every box is given
    this.origin = [0, 0]; // of a cage that is cut out of the source's picture
    this.live = null;
    this.loadedAt = 0;
    this.marking = new Marking(this, card);
    this.region = new RegionEditor(this, card);
    new IntersectionObserver((seen) => (this.inView = seen.at(-1).isIntersecting), {
      rootMargin: "400px",
    }).observe(this.frame);
  }

  show(live) {
    this.live = live;
    if (!live || Date.now() - this.loadedAt > STALE_MS) this.image.hidden = true;
    if (live && this.inView !== false && !this.loading) this.load();
    this.draw();
  }

  // Only one step is open at a time.
  begin(step) {
    for (const each of [this.marking, this.region]) each.open(each === step);
    this.draw();
  }

  async load() {
    this.loading = true;
    try {
      const response = await ask("picture", this.card.name);
      const size = response.headers.get("Source-Size");
      if (size) {
        const old = this.image.src;
        this.image.src = URL.createObjectURL(await response.blob());
        URL.revokeObjectURL(old);
        this.size = size.split("x").map(Number);
        this.origin = (response.headers.get("Source-Origin") ?? "0,0").split(",").map(Number);
        steadily(() => this.frame.style.setProperty("--shape", this.size[0] / this.size[1]));
        this.find(".boxes").setAttribute("viewBox", [...this.origin, ...this.size].join(" "));
        this.loadedAt = Date.now();
      }
      this.image.hidden = !size || !this.live;
      this.draw();
    } catch {
      // The next second tries again, and `show` takes an old picture down.
    }
    this.loading = false;
  }

  // One pixel of the screen, in the source's.
  get unit() {
    return this.size[0] / (this.frame.clientWidth || this.size[0]);
  }

  // The place of a pointer, in the source's pixels.
  point({ clientX, clientY }) {
    const { left, top, width, height } = this.frame.getBoundingClientRect();
    const shares = [(clientX - left) / width, (clientY - top) / height];
    return shares.map((share, i) => this.origin[i] + Math.round(Math.min(1, Math.max(0, share)) * this.size[i]));
  }

  draw() {
    setChildren(this.find(".boxes"), this.image.hidden ? [] : this.shapes());
    this.find(".no-picture").hidden = !this.image.hidden;
    for (const key of this.find(".legend").children) key.hidden = !this.find(`.boxes .${key.className}`);
    this.marking.show();
    this.region.show();
  }

  shapes() {
    const { confined, ignored, patients, reading: { chests = [], marks = [], region } } = this.live;
    const { unit } = this;
    const box = (kind, at) => at && shape("rect", { class: kind, x: at[0], y: at[1], width: at[2], height: at[3] });
    const ring = (kind, at) => at && shape("circle", { class: kind, cx: at[0], cy: at[1], r: RING_PIXELS * unit });
    const label = (at, words) => at && shape("text", {
      x: at[0] + 3 * unit, y: at[1] + (TEXT_PIXELS + 1) * unit, "font-size": TEXT_PIXELS * unit, "stroke-width": 3 * unit,
    }, words);
    const kindOf = ({ rate, state }) => (state === "still" ? "stopped" : patients < 2 || rate != null ? "measured" : "no-rate");
    const watched = chests.filter(({ patient }) => patient);
    return [
      box("confined", confined),
      ...ignored.map((at) => box("ignored", at)),
      ...chests.filter(({ patient }) => !patient).flatMap((chest) => [box("other", chest.region), label(chest.region, "Not watched")]),
      ...(watched.length ? watched : [{ region }]).map((chest) => box(kindOf(chest), chest.region)),
      ...(patients > 1 ? watched.map((chest) => label(chest.region, `${chest.id}: ${perMinute(chest.rate)}`)) : []),
      ...marks.map((at) => ring("marked", at)),
      ring("draft", this.marking.point),
      box("draft", this.region.box),
    ].filter(Boolean);
  }
}
