// What the station's status says of each cage: how urgent it is, and in what words.

import { duration } from "./dom.js";
import { assess } from "./urgency.js";

export const keyOf = ({ box, name }) => JSON.stringify([box, name]);

// `lost` is whether this page has lost the station itself. A silence is as loud as an alarm.
export function assessCage(tile, status, lost) {
  const box = status.boxes.find(({ name }) => name === tile.box);
  const live = lost ? null : tile.live;
  const outage = live || lost ? null : status.connected ? box.outage : status.broker_outage;
  const silence = !lost && status.connected && outage ? outage.title : "No contact";
  const cage = {
    ...assess({ name: tile.name, live, unseen: 0 }, silence),
    key: keyOf(tile), box, outage, monitor: tile.name, patient: tile.patient_name,
    // The broker's outage is acknowledged in the headline, once for all.
    answerable: live ? live.alarms.length > 0 && !live.acknowledged : status.connected && outage?.acknowledged === false,
  };
  if (live) return { ...cage, ...remarks(cage) };
  const ringing = lost || outage?.acknowledged === false;
  const last = tile.last_alarm ?? tile.live?.alarms[0]?.title;
  const words = `${silence}${outage?.acknowledged ? ", acknowledged" : ""}${last ? ` · last: ${last}` : ""}`;
  return { ...cage, words, ringing, sound: null, advice: outage?.message ?? "" };
}

function remarks({ live: { alarms, alarms_off: off, reading, unconfirmed, confirm_chest: unsure }, words, tone }) {
  if (alarms.length) {
    const more = alarms.length > 1 ? ` +${alarms.length - 1}` : "";
    return { words: `${words}${more} · rang ${duration(alarms[0].seconds)} ago`, advice: alarms[0].message };
  }
  if (!reading.state) return { words: "Waiting for a reading", tone: "warning" };
  if (reading.state === "discharged" || reading.paused) return {};
  if (unconfirmed) return { words: `${words} · confirm the patient`, doubt: true };
  if (off.includes("apnea")) return { words: `${words} · no alarm for a stop`, tone: "advisory" };
  if (unsure) return { words: `${words} · confirm the chest`, doubt: true };
  return { words: off.length ? `${words} · ${off.length} alarm${off.length > 1 ? "s" : ""} off` : words, tone };
}

export function title({ patient, monitor, box }) {
  return patient ? `${patient} (${monitor}, ${box.name})` : `${monitor}, ${box.name}`;
}

// The box's own page, at this monitor's card if one is named. Null for a box with no page.
export function cardAddress({ page }, monitor) {
  return page && monitor ? `${page.split("#")[0]}#${new URLSearchParams({ monitor })}` : page;
}
