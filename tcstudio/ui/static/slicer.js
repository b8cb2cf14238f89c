// The controls that choose which bands and which frame are shown.

import { h, icon, segments, setText, sleep } from "./dom.js";

const NANOMETRES = { nm: 1, um: 1000, µm: 1000, μm: 1000 };

/** The place of the number that is nearest to `wanted`. */
function nearest(numbers, wanted) {
  const distances = numbers.map((number) => Math.abs(number - wanted));
  return distances.indexOf(distances.reduce((least, each) => Math.min(least, each)));
}

/** A whole number is a band's own, if there is such a band. Any other is a wavelength. */
function findBand({ bands, wavelengths, wavelengthUnit }, text) {
  const [, digits, unit] = text.toLowerCase().match(/^\s*([\d.]+)\s*(nm|[uµμ]m)?/) ?? [];
  if (!unit && /^\d+$/.test(digits) && digits < bands) return Number(digits);
  return wavelengths.length ? nearest(wavelengths, (digits * NANOMETRES[unit ?? wavelengthUnit]) / NANOMETRES[wavelengthUnit]) : -1;
}

/** A frame by its number, or the one that is nearest to a date. */
function findFrame({ frames, times }, text) {
  const [, digits] = text.match(/^\s*(\d+)\s*($|[/·])/) ?? [];
  if (digits < frames) return Number(digits);
  const moment = (date) => Date.parse(date.trim().replace(/ (\d\d:\d\d.*)/, "T$1Z"));
  return times.length ? nearest(times.map(moment), moment(text)) : -1;
}

/** A slider over `count` places. With `find`, which turns a text into a place or -1, one can be typed. */
export function track(name, help, count, value, describe, moved, find) {
  const input = h("input", { type: "range", min: 0, max: count - 1, value, ariaLabel: name });
  const output = find ? h("input.reading", { type: "text", ariaLabel: `${name} to show` }) : h("span.reading");
  const place = (index) => {
    input.value = index;
    input.style.setProperty("--filled", index / (count - 1));
    input.ariaValueText = describe(index);
    if (find) output.value = describe(index);
    else setText(output, describe(index));
  };
  if (find) {
    output.style.width = `${Math.max(describe(0).length, describe(count - 1).length, 3) * 0.92 + 1.5}ch`;
    output.onfocus = () => output.select();
    output.onchange = () => {
      const found = find(output.value);
      place(found < 0 ? input.valueAsNumber : found);
      moved(input.valueAsNumber);
    };
  }
  input.oninput = () => {
    place(input.valueAsNumber);
    moved(input.valueAsNumber);
  };
  place(value);
  return { element: h("div.track", { title: help }, h("span.name", {}, name), input, output), place };
}

function player(stage, slice, changed) {
  const describe = (index) => (stage.times.length ? `${index} · ${stage.times[index]}` : `${index} / ${stage.frames - 1}`);
  const move = (frame) => changed(Object.assign(slice, { frame }));
  const help = `The frame to show, counted from 0. Type its number${stage.times.length ? " or a date" : ""}.`;
  const frames = track("Frame", help, stage.frames, 0, describe, move, (text) => findFrame(stage, text));
  const button = h(
    "button.plain",
    { ariaLabel: "Play", ariaPressed: "false", title: "Play the clip." },
    icon("play"),
  );
  let turn = 0;
  button.onclick = async () => {
    const [mine, playing] = [++turn, button.ariaPressed === "false"];
    button.ariaPressed = String(playing);
    button.replaceChildren(icon(playing ? "pause" : "play"));
    while (playing && mine === turn && button.isConnected) {
      const frame = (slice.frame + 1) % stage.frames;
      frames.place(frame);
      await Promise.all([move(frame), sleep(1 / stage.frameRate)]);
    }
  };
  return h("div.cluster", {}, button, frames.element);
}

function bandPicker(stage, slice, changed) {
  const colour = [...stage.colourBands];
  const single = [stage.isColour ? 0 : stage.bands >> 1];
  const describe = (band) => {
    if (stage.isColour) return ["red", "green", "blue"][band];
    if (stage.variables.length) return stage.variables[band % stage.variables.length];
    const length = Number(stage.wavelengths[band]?.toPrecision(4));
    return length ? `${band} · ${length} ${stage.wavelengthUnit}` : `${band}`;
  };
  const slider = (bands, index, name) =>
    track(
      name,
      `The band to show, counted from 0. Type its number${stage.wavelengths.length ? ", or a wavelength such as 650 nm" : ""}.`,
      stage.bands,
      bands[index],
      describe,
      (band) => {
        bands[index] = band;
        changed();
      },
      stage.isColour || stage.variables.length ? undefined : (text) => findBand(stage, text),
    ).element;
  if (colour.length === 1) return h("div.cluster", {}, slider((slice.bands = colour), 0, "Band"));

  const mixers = stage.isColour
    ? []
    : ["Red", "Green", "Blue"].map((name, index) => slider(colour, index, name));
  const modes = [
    [stage.isColour ? "Colour" : "False colour", colour, mixers],
    ["One band", single, [slider(single, 0, "Band")]],
  ];
  const sliders = h("div.cluster");
  const choose = (chosen) => {
    press(chosen);
    slice.bands = modes[chosen][1];
    sliders.replaceChildren(...modes[chosen][2]);
    changed();
  };
  const { element, press } = segments(
    "Bands shown",
    modes.map(([name], index) => [index, name]),
    choose,
  );
  element.title = "Show three bands as red, green and blue, or one in grey.";
  choose(0);
  return h("div.cluster", {}, element, sliders);
}

/** Controls for the axes that `stage` has. They change `slice` and call `changed`. */
export function slicer(stage, slice, changed) {
  Object.assign(slice, { frame: 0, bands: stage.colourBands });
  return [
    ...(stage.bands > 1 ? [bandPicker(stage, slice, changed)] : []),
    ...(stage.frames > 1 ? [player(stage, slice, changed)] : []),
  ];
}
