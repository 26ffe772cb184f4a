// One kennel. Its buttons come before all that grows and shrinks.

import { TestResult } from "./alarmtest.js";
import { ask } from "./api.js";
import { Camera } from "./camera.js";
import { drawTrend, drawWave } from "./charts.js";
import { causeOf, isBusy, perform, say, send, sentence } from "./commands.js";
import { Detail } from "./detail.js";
import { duration, element, fromTemplate, setChildren, setText } from "./dom.js";
import { FORMS } from "./forms.js";
import { Notes } from "./notes.js";
import { AlarmList, isUnseen } from "./recent.js";
import { scrollClear } from "./steady.js";
import { describeState, litterOf, perMinute, who, worstState } from "./urgency.js";

const TREND_MS = 20000; // it gains a point a minute
const LATE_BREATH_SECONDS = 10; // from here on, the time since the last breath is worth showing
const USUAL_PAUSE = "600";

export class Card {
  constructor(name) {
    this.name = this.title = name;
    this.root = fromTemplate("card");
    this.root.setAttribute("aria-label", name);
    this.find = (selector) => this.root.querySelector(selector);
    this.live = this.patient = null;
    this.camera = new Camera(this.find(".view"), this);
    this.detail = new Detail(this.find(".detail"), this);
    this.notes = new Notes(this.find(".notes"), this);
    this.past = new AlarmList(this.find(".past ul"));
    this.testResult = new TestResult(this.find(".test-result"));
    this.minutes = [];
    this.trendAt = 0;

    const on = (selector, act) => (this.find(selector).onclick = ({ target }) => act(target));
    on("button.acknowledge", (button) => this.acknowledge(button));
    on("button.resume", (button) => this.command(button, { command: "resume" }, "The alarms are on again."));
    on("button.pause", (button) => this.pause(button));
    on("button.confirm", (button) => this.command(button, { command: "confirm" }, "The patient is confirmed."));
    on("button.test", (button) => this.test(button));
    for (const button of this.root.querySelectorAll("[data-form]")) button.onclick = () => this.openForm(button);
  }

  reveal() {
    this.root.scrollIntoView();
    this.root.focus({ preventScroll: true });
    scrollClear();
  }

  // It is for the patient who is shown now. Says whether it was done.
  command(button, command, done, place = this.find(".actions + .answer p")) {
    const { patient } = this;
    return perform(button, place, () => send(this.name, { patient, ...command }, done));
  }

  acknowledge(button) {
    return this.command(button, { command: "acknowledge" }, "Acknowledged.");
  }

  // Whoever is woken by one kennel's alarm must not pause another by mistake.
  pause(button) {
    const other = this.live.alarms.some(({ name }) => name !== "test") ? null : this.alarmElsewhere;
    const question = other && `The alarm is for ${who(other.monitor, other.patient)}. Pause ${this.title} all the same?`;
    const seconds = Number(this.find(".pausing select").value);
    if (!other || confirm(question)) this.command(button, { command: "pause", seconds }, `Paused for ${seconds / 60} min.`);
  }

  test(button) {
    const place = this.find(".care .refusal");
    const isRunning = this.live.alarms.some(({ name }) => name === "test");
    if (isRunning) say(place, "A test is still running, so nothing new was sent.", "warning");
    else this.command(button, { command: "test" }, "", place);
  }

  async openForm(button) {
    if (isBusy(button)) return;
    this.formMessage = this.find(button.closest(".care") ? ".care .refusal" : ".actions + .answer p");
    button.setAttribute("aria-busy", "true");
    try {
      await FORMS[button.dataset.form](this, this.live);
    } catch (error) {
      say(this.formMessage, causeOf(error));
    }
    button.removeAttribute("aria-busy");
  }

  // `own` are the recent alarms of the patient who is here.
  show(kennel, { pictures, overloaded, alarmElsewhere, own }) {
    const { live } = kennel;
    if (live && live.patient !== this.patient) this.startPatient(live.patient);
    Object.assign(this, { live, alarmElsewhere, title: who(this.name, live?.name) });
    this.showState(kennel);
    this.showLitter(live);
    this.showNews(live);
    this.showButtons(live);
    this.testResult.show(live?.test);
    this.find(".view").hidden = this.find(".detail .frame").hidden = this.find(".layers").hidden = !pictures;
    this.camera.show(pictures ? live : null);
    this.detail.show(live, overloaded);
    this.notes.show();
    if (this.find(".past").open) this.past.show(own, own.filter((alarm) => !isUnseen(alarm)));
    else this.past.clear();
    this.find(".past .empty").hidden = this.past.rows.size > 0;
    if (live?.reading.state === "discharged") return;
    drawWave(this.find(".wave"), live?.wave, live?.reading.rate != null);
    if (live) this.renewTrend();
    drawTrend(this.find(".trend"), this.minutes, live?.limits);
  }

  // Nothing of the last patient's stays on the card.
  startPatient(patient) {
    Object.assign(this, { patient, minutes: [], trendAt: 0 });
    this.find(".pausing select").value = USUAL_PAUSE;
    this.camera.begin(null);
    this.past.clear();
    this.notes.clear();
  }

  showState({ live, tone, words, alarmed }) {
    const reading = live?.reading ?? {};
    const [state, stateTone] = live ? worstState(live) : [words, tone];
    this.root.dataset.tone = alarmed ? tone : "";
    this.root.classList.toggle("discharged", reading.state === "discharged");
    this.find(".state").dataset.tone = stateTone;
    setText(this.find("h2"), live?.name ?? this.name);
    setText(this.find(".state"), state);
    setText(this.find(".patient"), live ? describe(live, this.name) : "Check on the patient");
    setText(this.find(".rate"), reading.rate == null ? "–" : String(Math.round(reading.rate)));
    setText(this.find(".details"), details(reading).join("\n"));
  }

  // The large rate and the charts are the first patient's, and then say so.
  showLitter(live) {
    const litter = live ? litterOf(live) : [];
    setChildren(this.find(".litter"), litter.map((patient) => patientRow(patient, live.reading)));
    for (const label of this.root.querySelectorAll(".whose")) setText(label, litter.length ? ", patient\u00a01" : "");
  }

  showNews(live) {
    const { reading = {}, alarms = [], held = [], off = [], acknowledged, unconfirmed } = live ?? {};
    const rows = alarms.map((alarm) => alarmRow(alarm, acknowledged));
    setChildren(this.find(".alarms"), reading.paused ? [pauseRow(reading.paused, held), ...rows] : rows);
    setText(this.find(".note"), sentence(reading.note ?? ""));
    setText(this.find(".last-night"), live?.last_night ? `${live.patients > 1 ? "Patient 1: " : ""}${live.last_night}` : "");
    const why = live?.mode === "trend" ? "This kennel only follows the trend. " : "";
    setText(this.find(".off"), off.length ? `${why}Turned off, so they cannot ring: ${off.map(({ title }) => title).join(", ")}.` : "");
    this.find(".restored").hidden = !unconfirmed;
    setText(this.find(".restored p"), `Restored from a backup. Is this still ${live?.name ?? "the same patient"}?`);
  }

  showButtons(live) {
    const discharged = live?.reading.state === "discharged";
    for (const control of this.root.querySelectorAll(":is(.actions, .care) :is(button, select)")) control.disabled = !live;
    const acknowledge = this.find("button.acknowledge");
    acknowledge.disabled = !live?.alarms.length || live.acknowledged;
    setText(acknowledge, live?.acknowledged ? "Acknowledged" : "Acknowledge");
    setText(this.find("button.pause"), `Pause ${live?.name ?? this.name}`);
    this.find("button.resume").disabled = !live?.reading.paused;
    this.find(".pausing").hidden = discharged;
    this.find(".actions [data-form]").hidden = !discharged;
    for (const button of this.root.querySelectorAll(".admitted")) button.disabled ||= discharged;
  }

  async renewTrend() {
    if (Math.abs(Date.now() - this.trendAt) < TREND_MS) return;
    const { patient } = this;
    this.trendAt = Date.now();
    try {
      const minutes = await (await ask("trend", this.name)).json();
      if (patient === this.patient) this.minutes = minutes;
    } catch {
      this.trendAt = 0;
    }
  }
}

function describe({ name, id, profile, limits, reading }, monitor) {
  if (reading.state === "discharged") return "Nobody is admitted";
  return [name && monitor, id, profile, `limits ${limits.rate_low}\u00a0to\u00a0${limits.rate_high}`].filter(Boolean).join(" · ");
}

function details({ pulse, since_breath: since, rate }) {
  const late = since >= LATE_BREATH_SECONDS && rate === null;
  return [
    pulse != null && `Pulse ${Math.round(pulse)}/min`,
    late && `Last breath ${duration(since)} ago`,
  ].filter(Boolean);
}

function patientRow({ id, rate, state }, reading) {
  const [words, tone] = describeState(state, reading);
  const made = element("li", "", element("b", "", `Patient ${id}`), element("span", "", words), element("b", "", perMinute(rate)));
  made.dataset.tone = tone;
  return made;
}

function row(tone, title, aside, message) {
  const made = element(
    "li", "", element("strong", "", title), element("span", "", aside), element("p", "", message),
  );
  made.dataset.tone = tone;
  return made;
}

function alarmRow({ name, title, priority, seconds, message }, acknowledged) {
  const aside = `${acknowledged ? "acknowledged" : name === "test" ? "test" : priority} · ${duration(seconds)}`;
  const made = row(name === "test" ? "advisory" : priority, title, aside, message);
  made.classList.toggle("ringing", !acknowledged);
  return made;
}

function pauseRow(seconds, held) {
  const left = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")} left`;
  const unended = held.map(({ title }) => ` “${title}” has not ended.`).join("");
  return row("advisory", "Alarms paused", left, `They start again by themselves.${unended}`);
}
