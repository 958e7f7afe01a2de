/**
 * @import {Fields, Form} from "./fields.js"
 * @import {Keys} from "./keys.js"
 * @import {Badges} from "./badges.js"
 * @import {Early} from "./early.js"
 * @import {Gestures} from "./gestures.js"
 */

/**
 * Watches a document for forms, and fills those that Horcrux takes on. It runs in an isolated
 * world, and holds nothing real but what it is about to put into the page.
 *
 * @param {Fields} fields
 * @param {Keys} keys
 * @param {Badges} badges
 * @param {Early} early
 * @param {Gestures} gestures
 */
function watch(fields, keys, badges, early, gestures) {
  const world = /** @type {{horcruxNotify: (message: string) => void, horcrux?: object}} */ (/** @type {unknown} */ (globalThis));

  const looksLikeUsername = /user|login|mail|account|identif|phone|member/i;
  const namesAccount = /(^|[\W_])(user_?name|e-?mail)\W?$/i;
  const textTypes = /^(text|email|tel|number)$/;
  const maxElements = 30000;
  /** Every wait of this script, in milliseconds. */
  const waits = {
    burst: 100, // changes come in bursts, and one look will do for each
    idle: 200, // a busy page is never idle
    loading: 1500, // some documents never finish loading
    adoption: 10000, // a submission must go on even if Horcrux never answers
    nextBox: 10, // a page may draw or enable a code's next box only after a key
    takeIn: 100, // a page needs a moment to take in what was filled
    redraw: 300, // and may then draw its form anew
  };
  /** @type {Map<number, Form>} */
  const forms = new Map();
  /** @type {Element[]} */
  let shown = [];
  let pending = false;

  /** @param {object} message */
  const notify = (message) => world.horcruxNotify(JSON.stringify(message));
  /** @param {number} milliseconds */
  const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

  const { bubbling, typedInto, visible, laidOut, lastField, write, typeCode, mark, unmark, empty, followNewPassword } = fields;
  const { makeBadge, place, pressNearest } = badges(fields, notify);
  const release = early(fields, notify, forms, waits.adoption);
  const { announce, describe, groupOf, listen } = gestures(fields, keys, notify, forms, placeBadges);

  // One change is all there is to learn until the next look, so a busy page is not slowed further.
  const observer = new MutationObserver(lookSoon);

  function lookSoon() {
    if (pending) return;
    pending = true;
    observer.disconnect();
    setTimeout(() => requestIdleCallback(look, { timeout: waits.idle }), waits.burst);
  }

  /** Asks for a snapshot, which is costly, only if a field that may belong to a login has appeared. */
  function look() {
    pending = false;
    const before = shown;
    shown = [];
    /** @type {(Document | ShadowRoot)[]} */
    const roots = [document];
    let budget = maxElements;
    for (const root of roots) {
      observer.observe(root, { subtree: true, childList: true, attributeFilter: ["class", "style", "hidden", "open", "type"] });
      for (const input of root.querySelectorAll("input")) {
        const likely = input.type === "password" ||
          textTypes.test(input.type) && looksLikeUsername.test([input.type, input.name, input.id, input.autocomplete].join());
        if (likely && visible(input)) shown.push(input);
      }
      const walker = document.createTreeWalker(root, NodeFilter.SHOW_ELEMENT);
      while (budget-- > 0 && walker.nextNode()) {
        const inner = /** @type {Element} */ (walker.currentNode).shadowRoot;
        if (inner) roots.push(inner);
      }
    }
    if (shown.some((input) => !before.includes(input))) notify({ event: "changed" });
    placeBadges();
  }

  function placeBadges() {
    for (const form of forms.values()) {
      followNewPassword(form);
      if (!lastField(form).isConnected) {
        notify({ ...describe(form), event: "gone" });
        forget(form.id);
        continue;
      }
      for (const badge of form.badges) place(form, badge);
    }
  }

  /** @param {number} id */
  function forget(id) {
    const form = forms.get(id);
    if (!form) return;
    for (const field of form.filled.keys()) unmark(form, field);
    for (const { host } of form.badges) host.remove();
    forms.delete(id);
  }

  /**
   * Returns the value of the option that has this value or caption, or else the list's present one.
   *
   * @param {HTMLSelectElement} list
   * @param {string} name
   */
  function optionCalled(list, name) {
    const called = (/** @type {HTMLOptionElement} */ option) => [option.value, option.text].some((text) => text.toLowerCase() === name.toLowerCase());
    return name && [...list.options].find(called)?.value || list.value;
  }

  /**
   * Ctrl+Shift+L presses the badge, and searches the vault if there is none. Ctrl+Shift+K always searches.
   *
   * @param {KeyboardEvent} event
   */
  function shortcut(event) {
    const key = String.fromCharCode(event.keyCode); // the Latin letter, whatever the keyboard's script
    const chord = (event.ctrlKey || event.metaKey) && event.shiftKey && !event.altKey;
    if (!event.isTrusted || !chord || !"KL".includes(key)) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    if (event.repeat) return;
    if (key === "K" || !pressNearest([...forms.values()], event.composedPath()[0])) notify({ event: "search" });
  }

  world.horcrux = {
    /**
     * Takes a form over.
     *
     * @param {number} id
     * @param {HTMLElement | undefined} submit
     * @param {(HTMLInputElement | undefined)[]} inputs the form's fields, and then its boxes for a code
     */
    adopt(id, submit, ...inputs) {
      const fields = inputs.slice(0, 4).map((field) => field ?? null);
      const codes = /** @type {HTMLInputElement[]} */ (inputs.slice(4));
      const followed = [...forms.values()].some((other) => fields[2] && other.filled.has(fields[2]));
      if (!forms.has(id) && !followed) {
        /** @type {Form} */
        const form = { id, submit, fields, codes, filled: new Map(), custom: new Map(), status: "no account", badges: [] };
        const [username, password, newPassword] = fields;
        const marked = [password ?? (newPassword ? null : codes.at(-1) ?? username), newPassword];
        form.badges = marked.flatMap((field) => field ? makeBadge(form, field) : []);
        forms.set(id, form);
        if (lastField(form).getRootNode() !== document) listen(lastField(form).getRootNode());
      }
      release(false);
      placeBadges();
    },

    /**
     * Fills and marks each field that has a text. Unless forced, it leaves a form alone that the user has typed into.
     *
     * @param {number} id
     * @param {string[]} texts
     * @param {boolean} force
     * @param {string} status
     * @param {string} site the origin that may see the real texts, or nothing if all are dummies
     */
    fill(id, texts, force, status, site) {
      const form = forms.get(id);
      if (!form || site && site !== origin) return;
      if (texts.length > 0) form.status = status;
      if (document.hidden) notify({ id, event: "hidden" });
      if (status === "paste") empty(form);
      if (force || !form.fields.some((field, i) => field && texts[i] && typedInto.has(field) && field.value && field.value !== texts[i])) {
        form.fields.forEach((field, i) => {
          if (field && !texts[i] && form.filled.has(field) && form.filled.get(field)?.text === field.value) write(field, "");
          if (field && !texts[i]) unmark(form, field);
          if (!field || !texts[i] || i === 0 && (field.readOnly || field.disabled) && field.value !== texts[i]) return;
          mark(form, field, texts[i], site !== "" && (i === 0 || status === "real"));
          if (field.value !== texts[i]) write(field, texts[i]);
          if (i === 0 && !site && field.value !== texts[i]) notify({ id, event: "reshaped", username: { text: field.value } });
        });
      }
      if (status === "paste") form.fields[1]?.focus();
      // Some forms check a field only when it is left.
      for (const field of form.submit?.matches(":disabled, [aria-disabled=true]") ? form.filled.keys() : []) {
        field.dispatchEvent(new FocusEvent("blur"));
        field.dispatchEvent(new FocusEvent("focusout", bubbling));
      }
      placeBadges();
    },

    /**
     * Types a one-time code into its box, or a character into each, unless the user has begun to.
     *
     * @param {number} id
     * @param {string} code
     * @param {string} site
     */
    async fillCode(id, code, site) {
      const form = forms.get(id);
      if (!form || site !== origin || form.codes.some((box) => typedInto.has(box) && box.value) || code.length % form.codes.length) return false;
      const share = code.length / form.codes.length;
      for (const [i, box] of form.codes.entries()) {
        const part = code.slice(i * share, (i + 1) * share);
        mark(form, box, part, true);
        if (box.value !== part) typeCode(box, part);
        if (i + 1 < form.codes.length) await pause(waits.nextBox);
      }
      if (!form.fields[1]) form.status = "code";
      placeBadges();
      return true;
    },

    /**
     * Returns what each further box of the form is called.
     *
     * @param {number} id
     */
    furtherBoxes(id) {
      const form = forms.get(id);
      if (!form) return [];
      const own = [...form.fields, ...form.codes];
      const group = groupOf(form, lastField(form));
      const boxes = [...group.querySelectorAll("input")].filter((box) => textTypes.test(box.type) && !box.readOnly && !own.includes(box));
      for (const box of [...boxes, ...group.querySelectorAll("select")].filter(visible)) {
        if (!form.custom.has(box)) form.custom.set(box, box instanceof HTMLSelectElement ? box.value : "");
      }
      return [...form.custom.keys()].map((box) => {
        const labels = [...box.labels ?? []].map((label) => label.innerText.replace(box.innerText, "").replace(/[\s:*]+$/, ""));
        return [box.name, box.id, ...labels, box.ariaLabel ?? "", box.getAttribute("placeholder") ?? ""].map((name) => name.normalize().trim().toLowerCase());
      });
    },

    /**
     * Gives each of those boxes its text, unless the user or the page has put one there.
     *
     * @param {number} id
     * @param {string[]} texts
     * @param {string} site
     */
    fillFurther(id, texts, site) {
      const custom = forms.get(id)?.custom;
      if (!custom || site !== origin) return;
      [...custom].slice(0, texts.length).forEach(([box, earlier], i) => {
        const text = box instanceof HTMLSelectElement ? optionCalled(box, texts[i]) : texts[i];
        if (box.value === text || box.value && box.value !== earlier) return;
        custom.set(box, text);
        write(box, text);
      });
    },

    /** @param {number} id */
    awaitCode(id) {
      const form = forms.get(id);
      if (form) form.awaitsCode = true;
    },

    /**
     * Goes on with a submission that the user has made.
     *
     * @param {number} id
     */
    async submit(id) {
      await pause(waits.takeIn);
      const form = forms.get(id);
      if (!form) return;
      announce(form, "submit");
      const field = lastField(form);
      const enter = new KeyboardEvent("keydown", { ...bubbling, key: "Enter", code: "Enter", keyCode: 13, which: 13 });
      if (form.submit?.isConnected) form.submit.click();
      else if (field.dispatchEvent(enter)) field.form?.requestSubmit();
    },

    /**
     * Says whether the form is still there with what was filled, once the page has had time to draw it anew.
     *
     * @param {number} id
     */
    async holds(id) {
      await pause(waits.redraw);
      const filled = [...forms.get(id)?.filled.keys() ?? []];
      return forms.has(id) && filled.every((field) => field.isConnected && field.value);
    },

    /**
     * Says whether the code is still there to be submitted, or the page has gone on with it.
     *
     * @param {number} id
     */
    codeWaits(id) {
      return forms.get(id)?.codes.every((box) => box.value && !box.disabled && laidOut(box)) ?? false;
    },

    /**
     * Takes out what was filled, and leaves the form to the user.
     *
     * @param {number} id
     * @param {string} status
     */
    withdraw(id, status) {
      const form = forms.get(id);
      if (!form) return;
      empty(form);
      form.status = form.codes.length > 0 && !form.fields[1] && status === "on request" ? "no account" : status;
      placeBadges();
    },

    /**
     * Changes the badge of a form that holds only dummies.
     *
     * @param {number} id
     * @param {boolean} waiting
     */
    showWaiting(id, waiting) {
      const form = forms.get(id);
      if (form && ["ready", "dummies", "waiting"].includes(form.status)) form.status = waiting ? "waiting" : "ready";
      placeBadges();
    },

    forget,
    release,

    /**
     * Puts the real username where the page has stored the dummy.
     *
     * @param {string} dummy
     * @param {string} real
     * @param {string} site
     */
    rename(dummy, real, site) {
      if (site !== origin || !dummy || dummy.length < 10) return;
      for (const storage of [localStorage, sessionStorage]) {
        for (const [key, value] of Object.entries(storage)) {
          const inJSON = /^["[{]/.test(value);
          if (value.includes(dummy)) storage.setItem(key, value.split(dummy).join(inJSON ? JSON.stringify(real).slice(1, -1) : real));
        }
      }
    },
  };

  listen(window);
  addEventListener("keydown", shortcut, true);
  addEventListener("DOMContentLoaded", lookSoon);
  for (const type of ["load", "transitionend", "animationend", "resize", "hashchange"]) addEventListener(type, lookSoon);
  addEventListener("visibilitychange", () => forms.forEach(({ id }) => notify({ id, event: document.visibilityState })), true);
  addEventListener("scroll", placeBadges, { capture: true, passive: true });
  // The focus also shows what look cannot: a field with an odd name, or one in a closed shadow tree.
  addEventListener("focusin", (event) => {
    const target = /** @type {HTMLElement} */ (event.composedPath()[0]);
    const field = target instanceof HTMLInputElement ? /^(text|email|tel|number|password)$/.test(target.type) : target.tabIndex < 0;
    if (field && !shown.includes(target)) notify({ event: "changed" });
  }, true);
  // A sign-up may ask for the username on one page, and for the password on the next.
  addEventListener("change", ({ isTrusted, target }) => {
    if (!isTrusted || !(target instanceof HTMLInputElement)) return;
    if (target.type === "email" || namesAccount.test(target.autocomplete) || namesAccount.test(target.name)) {
      notify({ event: "named", username: { text: keys.meant(target).trim() } });
    }
  }, true);
  // A page that comes back from the back-forward cache holds dummies that mean nothing any more.
  addEventListener("pageshow", (event) => {
    if (!event.persisted) return;
    for (const id of forms.keys()) forget(id);
    shown = [];
    lookSoon();
  });
  setTimeout(lookSoon, document.readyState === "loading" ? waits.loading : 0);
}
