// Shows one site at a time, keeps the answers in the browser, and saves them as labels.csv.
"use strict";
(() => {
  /** @typedef {{caption: string, detail: string, hidden?: boolean}} Control */
  /** @typedef {{url: string, status: number, title: string, boxes: Control[], links: Control[], text: string}} Outline */
  /** @typedef {{labeller: string, answers: Record<string, string>, notes: Record<string, string>, unsaved: boolean}} Work */

  /** @param {string} id */
  const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
  /** @type {{site: string, screenshot?: string, pages: Outline[]}[]} */
  const cards = JSON.parse(byId("cards").textContent ?? "");
  const answers = ["yes", "no", "unsure"];
  const storageKey = `swapscan labels ${location.pathname}`;

  /** @returns {Work} */
  const noWork = () => ({ labeller: "", answers: {}, notes: {}, unsaved: false });
  let work = noWork();
  try {
    work = JSON.parse(localStorage.getItem(storageKey) ?? "null") ?? work;
  } catch {
    // A browser may refuse a file its storage. The warning on leaving then guards the answers.
  }
  const firstUnlabelled = () => cards.findIndex((card) => !work.answers[card.site]);
  let current = Math.max(firstUnlabelled(), 0);

  /** @param {boolean} unsaved */
  function remember(unsaved) {
    work.unsaved = unsaved;
    showProgress();
    try {
      localStorage.setItem(storageKey, JSON.stringify(work));
    } catch {
      // As above.
    }
  }

  function showProgress() {
    const labelled = cards.filter((card) => work.answers[card.site]).length;
    let text = `${labelled} of ${cards.length} labelled.`;
    if (labelled > 0 && !work.unsaved) text += " Saved: give the file to “swapscan label”.";
    else if (labelled === cards.length) text += " Press S to save.";
    byId("state").value = text;
    byId("progress").setAttribute("value", String(labelled));
  }

  /**
   * @param {Control} control
   * @param {string} text
   */
  function chip(control, text) {
    const span = document.createElement("span");
    span.textContent = text;
    span.title = control.hidden ? `${control.detail} (not visible)` : control.detail;
    span.classList.toggle("unseen", control.hidden === true);
    return span;
  }

  /** @param {Control} box */
  const boxChip = (box) => chip(box, `${box.caption} [${box.detail}]`);

  /**
   * @param {Control[]} controls
   * @param {Set<string>} shown Those that are left out. It gains the others.
   */
  function notYetShown(controls, shown) {
    const fresh = new Map(controls.map((control) => [JSON.stringify(control), control]));
    for (const key of shown) fresh.delete(key);
    for (const key of fresh.keys()) shown.add(key);
    return [...fresh.values()];
  }

  /**
   * @param {Outline} page
   * @param {Set<string>} earlierLinks
   */
  function article(page, earlierLinks) {
    const copy = /** @type {HTMLTemplateElement} */ (document.getElementById("page")).content.cloneNode(true);
    /** @param {string} selector */
    const part = (selector) => /** @type {Element} */ (/** @type {DocumentFragment} */ (copy).querySelector(selector));
    part("h2").append(page.title || "Untitled");
    part(".address").append(page.status >= 400 ? `${page.url} (HTTP ${page.status})` : page.url);
    part(".boxes").append(...page.boxes.map(boxChip));
    part(".links").append(...notYetShown(page.links, earlierLinks).map((link) => chip(link, link.caption)));
    part(".text").textContent = page.text;
    return copy;
  }

  /** @param {number} index */
  function show(index) {
    current = Math.min(Math.max(index, 0), cards.length - 1);
    const { site, screenshot, pages } = cards[current];
    byId("position").textContent = `${current + 1} of ${cards.length}`;
    byId("site").textContent = site;
    byId("live").setAttribute("href", site);
    byId("note").value = work.notes[site] ?? "";
    byId("labeller").value = work.labeller;
    for (const answer of answers) byId(answer).ariaPressed = String(work.answers[site] === answer);
    byId("screenshot").hidden = !screenshot;
    if (screenshot) byId("screenshot").src = screenshot;
    const boxes = pages.flatMap((page) => page.boxes);
    byId("summary").hidden = pages.length < 2;
    byId("boxes").replaceChildren(...notYetShown(boxes, new Set()).map(boxChip));
    const links = new Set();
    byId("pages").replaceChildren(...pages.map((page) => article(page, links)));
    byId("nothing").hidden = Boolean(screenshot) || pages.length > 0;
    showProgress();
    scrollTo(0, 0);
  }

  /** @param {string} answer */
  function label(answer) {
    work.answers[cards[current].site] = answer;
    remember(true);
    byId("help").removeAttribute("open");
    const atTheEnd = current === cards.length - 1;
    show(atTheEnd && firstUnlabelled() >= 0 ? firstUnlabelled() : current + 1);
  }

  /** @param {string} text A leading quote keeps a spreadsheet from running it as a formula. */
  const cell = (text = "") => `"${text.replace(/^\s*[=+@-]/, "'$&").replaceAll('"', '""')}"`;

  function save() {
    const rows = cards.map(({ site }) => [site, work.answers[site], work.labeller, work.notes[site]].map(cell).join(","));
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([["site,has_login,labeller,note", ...rows, ""].join("\r\n")], { type: "text/csv" }));
    link.download = "labels.csv";
    link.click();
    remember(false);
  }

  function startAgain() {
    if (!confirm("Forget all the answers on this page? A saved file keeps them.")) return;
    work = noWork();
    remember(false);
    show(0);
  }

  for (const answer of answers) byId(answer).onclick = () => label(answer);
  byId("back").onclick = () => show(current - 1);
  byId("forward").onclick = () => show(current + 1);
  byId("save").onclick = save;
  byId("reset").onclick = startAgain;
  addEventListener("input", () => {
    work.labeller = byId("labeller").value.trim();
    work.notes[cards[current].site] = byId("note").value;
    remember(true);
  });
  addEventListener("beforeunload", (event) => {
    if (work.unsaved) event.preventDefault();
  });

  /** @type {Record<string, string>} */
  const keys = { y: "yes", n: "no", u: "unsure", o: "live", s: "save", t: "note", arrowleft: "back", arrowright: "forward" };
  addEventListener("keydown", (event) => {
    if (event.target instanceof HTMLInputElement) {
      if (event.key === "Enter" || event.key === "Escape") event.target.blur();
      return;
    }
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "?") byId("help").toggleAttribute("open");
    const id = keys[event.key.toLowerCase()];
    // A key that is held down would label sites that nobody has seen.
    if (!id || (event.repeat && !event.key.startsWith("Arrow"))) return;
    event.preventDefault();
    if (id === "note") byId(id).focus();
    else byId(id).click();
  });
  show(current);
})();
