// The oscilloscope: decoded labels, the waveform and the waterfall on one time axis, and the loudspeaker.
import { byId, colour, setOptions, setText, surface } from "./dom.js";
import { follow } from "./link.js";
import { labelOf } from "./names.js";

const KEPT_S = 8.5;
const BINS = 128;
const GUTTER = 64;
const ROW = 13;
const AUDIO_RATE = 8000;
const bytes = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
const peakOf = (samples) => samples.reduce((peak, sample) => Math.max(peak, Math.abs(sample)), 1e-6);

export class Scope {
  #batches = [];
  #stop = null;
  #held = false;
  #audio = null;
  #playedTo = 0;

  constructor(section) {
    setOptions(byId("scope-node"), section.listeners, labelOf);
    byId("scope-node").value = section.stations.at(-1).node;
    byId("scope-node").onchange = () => this.followIfShown(true);
    byId("scope-hold").onclick = ({ target }) => target.setAttribute("aria-pressed", (this.#held = !this.#held));
    byId("listen").onclick = ({ target }) => {
      this.#audio?.close();
      this.#audio = this.#audio ? null : new AudioContext();
      this.#playedTo = 0;
      target.setAttribute("aria-pressed", Boolean(this.#audio));
      this.followIfShown();
    };
  }

  // Samples flow only while they are seen or heard.
  followIfShown(afresh = false) {
    const wanted = !byId("scope-page").hidden || Boolean(this.#audio);
    if (this.#stop && (afresh || !wanted)) {
      this.#stop();
      [this.#stop, this.#batches] = [null, []];
      setText(byId("scope-latest"), "");
    }
    if (wanted && !this.#stop) {
      const path = `api/scope?node=${encodeURIComponent(byId("scope-node").value)}`;
      this.#stop = follow(path, { onMessage: (message) => message.type === "scope" && this.#take(message) });
    }
  }

  #take(message) {
    const batch = { ...message, samples: new Float32Array(bytes(message.samples).buffer), spectra: bytes(message.spectra) };
    batch.end = batch.t + batch.samples.length / batch.rate_hz;
    batch.peak = peakOf(batch.samples);
    if (this.#audio) this.#play(batch);
    if (this.#held) return;
    this.#batches = [...this.#batches.filter(({ t }) => t > batch.t - KEPT_S && t < batch.t), batch];
    const decoded = batch.labels.findLast(([row, , , text]) => row === batch.rows[0] && text !== "sync");
    if (decoded) setText(byId("scope-latest"), `Last ${decoded[0]}: ${decoded[3]}`);
  }

  // Faster than real time, what would queue up is skipped.
  #play({ samples, rate_hz, peak }) {
    const now = this.#audio.currentTime;
    if (this.#playedTo > now + 0.6) return;
    const repeats = AUDIO_RATE / rate_hz;
    const buffer = this.#audio.createBuffer(1, samples.length * repeats, AUDIO_RATE);
    const gain = 0.3 / Math.max(peak, repeats > 1 ? 1 : 0.03);
    buffer.getChannelData(0).forEach((_, index, data) => (data[index] = gain * samples[Math.floor(index / repeats)]));
    const source = new AudioBufferSourceNode(this.#audio, { buffer });
    source.connect(this.#audio.destination);
    this.#playedTo = this.#playedTo < now ? now + 0.2 : this.#playedTo;
    source.start(this.#playedTo);
    this.#playedTo += buffer.duration;
  }

  show() {
    const drawing = surface(byId("scope"));
    const latest = this.#batches.at(-1);
    if (!drawing || !latest) return;
    const { pen, width, height } = drawing;
    const span = Number(byId("scope-span").value);
    const shown = this.#batches.filter(({ end }) => end > latest.end - span);
    const x = (t) => width - 6 - ((latest.end - t) / span) * (width - 6 - GUTTER);
    const waveTop = ROW * latest.rows.length + 2;
    const fallTop = waveTop + (height - waveTop) * 0.35;
    const peak = Math.max(...shown.map((batch) => batch.peak));
    const onLine = latest.rate_hz === AUDIO_RATE;

    this.#drawLabels(pen, x, latest.rows);
    this.#drawWave(pen, x, shown, (waveTop + fallTop) / 2, (fallTop - waveTop) / 2 / peak);
    for (const batch of shown) this.#drawSpectra(pen, x, batch, fallTop + 2, height - fallTop - 4, onLine ? 110 : 52);
    pen.fillStyle = colour("pane");
    pen.fillRect(0, 0, GUTTER, height);
    pen.fillStyle = colour("dim");
    pen.textAlign = "right";
    latest.rows.forEach((row, index) => pen.fillText(row, GUTTER - 4, ROW * (index + 0.5) + 1));
    pen.fillText(`±${peak < 0.0001 ? 0 : peak.toPrecision(2)} ${onLine ? "V" : "A"}`, GUTTER - 4, (waveTop + fallTop) / 2);
    const topHz = ((onLine ? 110 : 52) * latest.rate_hz) / 2 / BINS;
    for (const hz of onLine ? [600, 1800, 3000] : [50, 150]) pen.fillText(`${hz} Hz`, GUTTER - 4, height - 2 - (hz / topHz) * (height - fallTop - 4));
  }

  #drawLabels(pen, x, rows) {
    const ink = colour("text");
    pen.textAlign = "center";
    for (const [row, start, end, text] of this.#batches.flatMap(({ labels }) => labels)) {
      const [left, room, top] = [x(start), x(end) - x(start) - 1, ROW * rows.indexOf(row) + 1];
      pen.fillStyle = "#2c4a63";
      pen.fillRect(left, top, room, ROW - 1);
      pen.fillStyle = ink;
      // Twenty bits that do not fit are shown as the pulses themselves.
      if (pen.measureText(text).width < 1.7 * room) pen.fillText(text, left + room / 2, top + ROW / 2, room);
      else if (/^[01]+$/.test(text)) {
        const each = room / (text.length + 2);
        [..."1" + text + "1"].forEach((bit, at) => pen.fillRect(left + at * each, top + (bit === "1" ? 2 : ROW - 4), each, bit === "1" ? ROW - 5 : 1));
      }
    }
  }

  #drawWave(pen, x, batches, middle, scale) {
    pen.strokeStyle = "#3f9a73";
    pen.lineWidth = 0.8;
    pen.beginPath();
    for (const { t, samples, rate_hz } of batches) {
      const stride = Math.max(Math.floor(1 / (x(1 / rate_hz) - x(0))), 1);
      for (let at = 0; at < samples.length; at += stride) {
        const part = samples.subarray(at, at + stride);
        pen.lineTo(x(t + at / rate_hz), middle - scale * Math.min(...part));
        pen.lineTo(x(t + at / rate_hz), middle - scale * Math.max(...part));
      }
    }
    pen.stroke();
  }

  #drawSpectra(pen, x, batch, top, height, bins) {
    if (!batch.image) {
      const columns = batch.spectra.length / BINS;
      const pixels = new ImageData(columns, bins);
      const [floor, range] = batch.rate_hz === AUDIO_RATE ? [30, 130] : [130, 90];
      for (let at = 0; at < columns * bins; at++) {
        const shade = batch.spectra[(at % columns) * BINS + bins - 1 - Math.floor(at / columns)];
        const heat = Math.min(Math.max((shade - floor) / range, 0), 1);
        pixels.data.set([12 + 243 * heat ** 2, 16 + 225 * heat, 28 + 420 * heat * (1 - 0.75 * heat), 255], 4 * at);
      }
      batch.image = new OffscreenCanvas(columns, bins);
      batch.image.getContext("2d").putImageData(pixels, 0, 0);
    }
    const left = Math.floor(x(batch.t - batch.spectra_lag_s));
    pen.drawImage(batch.image, left, top, Math.floor(x(batch.end - batch.spectra_lag_s)) - left, height);
  }
}
