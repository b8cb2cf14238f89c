// Bokeh replaces a button when it is enabled or disabled, which would drop the keyboard's focus.

const CONTROLS = "button:enabled, select:enabled, input:enabled, [tabindex='0']";

function controlIn(host) {
  if (!host.checkVisibility()) return null;
  const root = host.shadowRoot;
  return root?.querySelector(CONTROLS) ?? [...(root?.children ?? [])].map(controlIn).find(Boolean);
}

/** If the focused control goes, focus its replacement, or else the nearest one of its row. */
export function keepFocus(frame) {
  let observer;
  const remember = (event) => {
    const control = event.composedPath()[0];
    const { host } = control.getRootNode();
    if (!host || frame.contains(control)) return;
    const siblings = [...host.parentNode.children];
    const place = siblings.indexOf(host);
    const restore = () => {
      if ((control.isConnected && !control.disabled) || document.activeElement !== document.body) return;
      const nearest = [...siblings.slice(place), ...siblings.slice(0, place)];
      nearest.map(controlIn).find(Boolean)?.focus({ preventScroll: true });
    };
    observer?.disconnect();
    observer = new MutationObserver(() => requestAnimationFrame(restore));
    for (const root of [host.shadowRoot, host.parentNode]) observer.observe(root, { childList: true });
    // Focus events that stay within one shadow tree do not leave it.
    for (const node of event.composedPath()) {
      if (node === frame) break;
      if (node instanceof ShadowRoot) node.addEventListener("focusin", remember);
    }
  };
  frame.addEventListener("focusin", remember);
}
