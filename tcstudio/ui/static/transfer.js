// Files to and from Python, in pieces small enough for any websocket.

import { h, sleep } from "./dom.js";

const PIECE_BYTES = 2 ** 22;

export async function upload(ask, label, files, report) {
  const total = files.reduce((sum, file) => sum + file.size, 0);
  let sent = 0;
  for (const file of files) {
    let offset = 0;
    do {
      const data = await file.slice(offset, offset + PIECE_BYTES).arrayBuffer();
      const first = file === files[0] && offset === 0;
      const last = file === files.at(-1) && offset + PIECE_BYTES >= file.size;
      await ask({ label, file: { name: file.name, offset, data, first, last, total } });
      offset += PIECE_BYTES;
      sent += data.byteLength;
      report(sent / (total || 1));
    } while (offset < file.size);
  }
}

export async function download(ask, label, report) {
  await ask({ label });
  const pieces = [];
  let piece;
  while (!piece?.last) {
    piece = await ask({ fetch: pieces.length });
    if (piece) {
      pieces.push(piece.data);
      report(piece.share);
    } else {
      await sleep(0.2);
    }
  }
  const href = URL.createObjectURL(new Blob(pieces));
  h("a", { href, download: piece.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
