// One cage's tile.

import { address } from "./api.js";
import { cardAddress, title } from "./cages.js";
import { duration, fromTemplate, setText, shape } from "./dom.js";
import { acknowledge, order } from "./orders.js";
import { kennelRate } from "./urgency.js";

const OLD_PICTURE_SECONDS = 15; // past this a picture says its age
const SHORTEST_BINS = 18; // of the trend's width, so that a new one is not a speck in the corner

export class Tile {
  constructor(outcome, open) {
    this.root = fromTemplate("tile");
    const part = (selector) => this.root.querySelector(selector);
    this.parts = {
      name: part(".open"), place: part(".place"), snapshot: part(".snapshot"), picture: part("img"), age: part(".age"),
      rate: part(".tile-rate b"), spark: part(".spark"), words: part(".tile-words"), acknowledge: part(".acknowledge"), hold: part(".hold"),
    };
    this.root.onclick = ({ target }) => {
      const { cage, parts } = this;
      if (target === parts.acknowledge) {
        acknowledge(outcome, `Acknowledging ${cage.live ? title(cage) : cage.box.name}`, cage);
      } else if (target === parts.hold && cage.live?.reading.paused) {
        order(outcome, `Resuming ${title(cage)}`, cage.box.name, cage.monitor, { command: "resume" });
      } else if (!target.closest("a[href]")) open(cage);
    };
  }

  show(cage, dense) {
    const { root, parts } = this;
    const { live, box } = cage;
    if (live && live.patient !== this.cage?.live?.patient) parts.spark.replaceChildren();
    this.cage = cage;
    const paused = live?.reading.paused > 0;
    const kinds = { alarmed: cage.alarmed, ringing: cage.ringing, paused, silent: !live, discharged: live?.reading.state === "discharged" && !cage.alarmed };
    for (const [kind, holds] of Object.entries(kinds)) root.classList.toggle(kind, Boolean(holds));
    setAttribute(root, "data-tone", cage.tone);
    setAttribute(root, "aria-label", title(cage));
    setText(parts.name, cage.patient ?? cage.monitor);
    setText(parts.place, cage.patient ? `${cage.monitor} · ${box.name}` : box.name);
    setAttribute(parts.place, "href", cardAddress(box, cage.monitor));
    const rate = live && kennelRate(live);
    setText(parts.rate, rate == null ? "–" : String(Math.round(rate)));
    setText(parts.words, cage.words);
    parts.words.classList.toggle("doubt", Boolean(cage.doubt));
    parts.acknowledge.classList.toggle("idle", !cage.answerable);
    parts.hold.classList.toggle("idle", !live || kinds.discharged);
    setText(parts.hold, paused ? "Resume" : "Pause…");
    this.showPicture(dense ? null : live?.picture);
  }

  showPicture(picture) {
    const { parts, cage } = this;
    if (parts.snapshot.hidden !== !picture) parts.snapshot.hidden = !picture;
    const query = { box: cage.box.name, monitor: cage.monitor, key: picture?.key };
    setAttribute(parts.picture, "src", picture ? address("api/picture", query).href : null);
    setText(parts.age, picture?.seconds > OLD_PICTURE_SECONDS ? `${duration(picture.seconds)} ago` : "");
  }

  // The rate between the low and the high limit, with the times of alarms shaded.
  showTrend({ patient, rates, alarmed }, binSeconds) {
    const { live } = this.cage;
    if (live?.patient !== patient) return;
    const known = rates.filter((rate) => rate !== null);
    const limits = [live.rate_low, live.rate_high].filter((limit) => limit !== null);
    const top = 1.1 * Math.max(1, ...limits, ...known);
    const step = 98 / Math.max(rates.length, SHORTEST_BINS);
    const x = (i) => (99 - step * (rates.length - 1 - i)).toFixed(1);
    const y = (rate) => (100 * (1 - rate / top)).toFixed(1);
    const course = rates.map((rate, i) => (rate === null ? "" : `${rates[i - 1] == null ? "M" : "L"}${x(i)},${y(rate)}h0`));
    this.parts.spark.replaceChildren(
      shape("path", { class: "rang", d: alarmed.map((i) => `M${x(i)},0h${-step}v100h${step}z`).join("") }),
      shape("path", { class: "bound", d: limits.map((limit) => `M0,${y(limit)}H100`).join("") }),
      shape("path", { class: "course", d: course.join("") }),
    );
    const range = known.length ? `${Math.round(Math.min(...known))} to ${Math.round(Math.max(...known))} breaths a minute` : "no rate";
    this.parts.spark.setAttribute("aria-label", `In the last ${duration(rates.length * binSeconds)}: ${range}`);
  }
}

// Only on a change, since 200 tiles are told each second. Null takes it away.
export function setAttribute(target, name, value) {
  if (value == null) target.removeAttribute(name);
  else if (target.getAttribute(name) !== value) target.setAttribute(name, value);
}
