// A menu is a toggle and a column. As menus do, it closes on Escape and on a click elsewhere.

export function closeMenus(frame) {
  let opener;
  const among = (event, name) => event.composedPath().find((node) => node.classList?.contains(name));
  const close = () => opener?.shadowRoot.querySelector(".bk-active")?.click();
  frame.addEventListener("click", (event) => (opener = among(event, "opener") ?? opener), true);
  frame.addEventListener("pointerdown", (event) => among(event, "menu") || close(), true);
  frame.addEventListener("keydown", (event) => event.key === "Escape" && close(), true);
}
