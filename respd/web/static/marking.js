// Marking a chest is a step of its own: begin, tap the picture, save. The last mark can be undone.

import { setText } from "./dom.js";

const SHOWN_MS = 2000; // until the status has shown a change, a second tap would make another
// Why the place that is measured is taken for the patient, by the reading's `vouched_by`.
const VOUCHED = {
  person: "Watching where someone marked the chest.",
  detector: "Watching where the camera recognises the patient.",
  arrival: "Watching where the patient was seen to lie down.",
};

export class Marking {
  constructor(camera, card) {
    Object.assign(this, { camera, card, find: camera.find, point: null, changedAt: -Infinity });
    this.panel = this.find(".marking");
    this.find(".begin-mark").onclick = () => camera.begin(this);
    this.find(".cancel-mark").onclick = () => camera.begin(null);
    this.find(".save-mark").onclick = ({ target }) => this.mark(target, this.point, "The chest is marked.");
    this.find(".unmark").onclick = ({ target }) => this.change(target, { command: "unmark" }, "The last mark is undone.");
    this.find(".vouch").onclick = ({ target }) => {
      const [x, y, width, height] = camera.live.reading.region;
      this.mark(target, [x + width / 2, y + height / 2], "The chest is confirmed.");
    };
    camera.frame.addEventListener("click", (event) => this.tap(event)); // a scroll or a pinch gives no click
  }

  open(on) {
    if (!on) this.point = null;
    this.panel.hidden = !on;
    this.camera.frame.classList.toggle("pointing", on);
  }

  tap(event) {
    const { camera } = this;
    if (this.panel.hidden || camera.image.hidden) return;
    this.point = camera.point(event).map((at, i) => Math.min(at, camera.origin[i] + camera.size[i] - 1));
    camera.draw();
  }

  async mark(button, [x, y], done) {
    if (await this.change(button, { command: "mark", x, y }, done)) this.camera.begin(null);
  }

  async change(button, command, done) {
    const isDone = await this.card.command(button, command, done, this.find(".refusal"));
    if (isDone) this.changedAt = performance.now();
    this.show();
    return isDone;
  }

  show() {
    const { live, image } = this.camera;
    const { reading = {}, patients = 1 } = live ?? {};
    const marks = reading.marks?.length ?? 0;
    const isFresh = performance.now() - this.changedAt > SHOWN_MS;
    const inDoubt = Boolean(reading.region) && live.confirm_chest;
    this.find(".question").classList.toggle("doubt", inDoubt);
    setText(this.find(".hint"), live ? hint(live, inDoubt, marks) : "");
    this.find(".vouch").style.visibility = inDoubt && patients === 1 ? "" : "hidden";
    this.find(".vouch").disabled = image.hidden || !isFresh;
    this.find(".begin-mark").disabled = image.hidden || reading.state === "discharged";
    this.find(".unmark").disabled = !marks || !isFresh;
    this.find(".save-mark").disabled = !this.point || !live;
    const next = marks < patients ? `of patient ${marks + 1} of ${patients}` : "whose mark should move";
    const stopped = reading.state === "still" || reading.alarms?.includes("apnea");
    setText(this.find(".marking .steps"), `In the picture, tap the chest${patients > 1 ? ` ${next}` : ""}. Then save.`);
    setText(this.find(".marking .consequence"), stopped ? `${this.card.title} seems not to breathe. Look at the patient first.` : "");
  }
}

function hint({ name, patients, reading }, inDoubt, marks) {
  const others = (reading.chests ?? []).filter(({ patient }) => !patient).length;
  const unwatched = others ? ` ${others} other ${others > 1 ? "chests are" : "chest is"} seen, and not watched.` : "";
  if (patients > 1) {
    const ask = marks < patients ? ` Mark each one's chest${inDoubt ? ": movement alone may not be a patient" : ""}.` : "";
    return `${Math.min(marks, patients)} of ${patients} patients are marked.${ask}${unwatched}`;
  }
  if (inDoubt) return `Is the box on the chest of ${name ?? "the patient"}? Found by its movement alone. If not, mark the chest.${unwatched}`;
  return `${(reading.region && VOUCHED[reading.vouched_by]) || "Mark the chest to show where to look."}${unwatched}`;
}
