// The controls that choose which bands and which frame are shown.

import { h, icon, segments, setText, sleep } from "./dom.js";

export function track(name, help, count, value, describe, moved) {
  const input = h("input", { type: "range", min: 0, max: count - 1, value, ariaLabel: name });
  const output = h("span.reading");
  const place = (index) => {
    input.value = index;
    input.style.setProperty("--filled", index / (count - 1));
    setText(output, (input.ariaValueText = describe(index)));
  };
  input.oninput = () => {
    place(input.valueAsNumber);
    moved(input.valueAsNumber);
  };
  place(value);
  return { element: h("label.track", { title: help }, h("span.name", {}, name), input, output), place };
}

function player(stage, slice, changed) {
  const describe = (index) => `${index} / ${stage.frames - 1}`;
  const move = (frame) => changed(Object.assign(slice, { frame }));
  const frames = track("Frame", "The frame to show, counted from 0.", stage.frames, 0, describe, move);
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
    return stage.wavelengths.length ? `${band} (${stage.wavelengths[band]})` : `${band}`;
  };
  const slider = (bands, index, name) =>
    track(
      name,
      "The band to show, counted from 0, with its wavelength if known.",
      stage.bands,
      bands[index],
      describe,
      (band) => {
        bands[index] = band;
        changed();
      },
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
