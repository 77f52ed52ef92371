// @ts-check
// Conveniences only: without this script every page can still be read, and every form sent.

/**
 * @template {keyof DocumentEventMap} K
 * @param {K} type
 * @param {string} selector
 * @param {(element: HTMLElement, event: DocumentEventMap[K]) => void} handle
 */
function on(type, selector, handle) {
  document.addEventListener(type, (event) => {
    const element = event.target instanceof Element && event.target.closest(selector);
    if (element instanceof HTMLElement) handle(element, event);
  });
}

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {ParentNode} root */
function localizeTimes(root) {
  for (const time of root.querySelectorAll("time")) {
    const date = new Date(time.dateTime);
    time.title = time.dateTime;
    time.textContent = date.toLocaleString(undefined, {
      year: date.getFullYear() === new Date().getFullYear() ? undefined : "numeric",
      month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23",
      second: "seconds" in time.dataset ? "2-digit" : undefined,
    });
  }
}

/**
 * Swapping a part would take a selection, the keyboard's place or an open detail from its reader.
 * @param {Element} part
 */
function inUse(part) {
  const selection = getSelection();
  return Boolean(
    document.querySelector("dialog[open]") || part.querySelector(":focus-visible, :active, details[open]") ||
    (selection && !selection.isCollapsed && selection.containsNode(part, true)));
}

/** Keeps each part marked data-live as the server would now render it. */
async function stayLive() {
  const shown = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part, part.innerHTML]));
  const pulse = document.querySelector("[data-pulse]");
  for (let took = 0; shown.size > 0; ) {
    // A slow search is repeated rarely, so that an open tab cannot keep the database busy.
    await new Promise((resume) => setTimeout(resume, Math.max(2000, 30 * took)));
    if (document.hidden) continue;
    const began = performance.now();
    const response = await fetch(location.href, { headers: { "X-Refresh": "1" }, redirect: "manual" }).catch(() => null);
    const text = response?.ok ? await response.text().catch(() => "") : "";
    took = Math.min(performance.now() - began, 4000);
    if (pulse) pulse.textContent = text ? "Updates live" : "Not updating";
    pulse?.classList.toggle("stalled", !text);
    const page = new DOMParser().parseFromString(text, "text/html");
    for (const [part, before] of shown) {
      const fresh = page.getElementById(part.id);
      if (!fresh || fresh.innerHTML === before || inUse(part)) continue;
      if ("live" in fresh.dataset) shown.set(part, fresh.innerHTML);
      else shown.delete(part); // it has settled
      part.replaceChildren(...fresh.childNodes);
      localizeTimes(part);
    }
  }
}

on("click", "[data-copy]", async (button) => {
  const code = /** @type {Element} */ (button.previousElementSibling);
  try {
    await navigator.clipboard.writeText(code.textContent ?? "");
  } catch { // there is no clipboard on plain HTTP
    getSelection()?.selectAllChildren(code);
    if (!document.execCommand("copy")) return;
  }
  /** @param {string} icon @param {string} words */
  const show = (icon, words) => {
    button.querySelector("use")?.setAttribute("href", icon);
    byId("said").textContent = words;
  };
  show("#i-done", "Copied");
  setTimeout(show, 1500, "#i-copy", "");
});

on("click", "[data-confirm]", (button, event) => {
  event.preventDefault();
  const dialog = /** @type {HTMLDialogElement} */ (byId("confirm"));
  byId("question").textContent = button.dataset.confirm ?? "";
  dialog.returnValue = "";
  dialog.onclose = () => dialog.returnValue && /** @type {HTMLButtonElement} */ (button).form?.requestSubmit(button);
  dialog.showModal();
});

on("click", "[data-theme-switch]", () => {
  const root = document.documentElement;
  const dark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = dark ? "light" : "dark";
  document.cookie = `postwain_theme=${root.dataset.theme}; path=/ui; max-age=31536000; samesite=lax`;
});

on("click", "body", (_, event) => {
  const open = document.querySelector(".switch[open]");
  if (open && !event.composedPath().includes(open)) open.removeAttribute("open");
});

on("keydown", "body", (_, event) => {
  const search = document.querySelector("input[type=search]");
  if (event.key === "Escape") {
    document.querySelector(".switch[open]")?.removeAttribute("open");
  } else if (event.key === "/" && search instanceof HTMLInputElement && !document.activeElement?.matches("input, textarea, select")) {
    event.preventDefault();
    search.select();
  }
});

/** @param {HTMLButtonElement} button posts the editor to the frame */
function previewLive(button) {
  const form = /** @type {HTMLFormElement} */ (button.form);
  let timer = 0;
  const refresh = () => {
    // The first page of a new frame adds nothing to the history, so Back still leaves the editor.
    const frame = /** @type {HTMLIFrameElement} */ (form.querySelector("iframe"));
    frame.replaceWith(frame.cloneNode());
    form.requestSubmit(button);
  };
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(refresh, 400);
  });
  form.addEventListener("submit", (event) => event.submitter === button || clearTimeout(timer));
  button.hidden = true;
  refresh();
}

// Test data is not saved with a template, so the tab keeps it across a save.
for (const field of /** @type {NodeListOf<HTMLInputElement>} */ (document.querySelectorAll("[data-remember]"))) {
  const key = `${location.pathname} ${field.name}`;
  field.value = sessionStorage.getItem(key) ?? field.value;
  field.addEventListener("input", () => sessionStorage.setItem(key, field.value));
}
const previewButton = document.querySelector("button[formtarget]");
if (previewButton instanceof HTMLButtonElement) previewLive(previewButton);
for (const zone of document.querySelectorAll("input[name=zone]")) zone.setAttribute("value", String(-new Date().getTimezoneOffset()));
stayLive(); // first, since it must see the parts as they were served
localizeTimes(document);
