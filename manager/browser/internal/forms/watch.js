// Watches a document for forms, fills them with dummies, and reports what the
// user does with them. It runs in an isolated world, and never holds a real credential.
(() => {
  /**
   * @typedef {object} Form
   * @property {number} id
   * @property {(HTMLInputElement | null)[]} fields the username, password, new password and confirmation
   * @property {HTMLElement | null} submit
   * @property {Map<HTMLInputElement, {dummy: string, before: string, outline: string}>} filled
   * @property {HTMLElement} badge
   * @property {HTMLElement} label
   */
  const world = /** @type {{horcruxNotify: (message: string) => void, horcrux?: object}} */ (/** @type {unknown} */ (globalThis));

  const colour = "#6d28d9";
  const looksLikeUsername = /user|login|mail|account|identif|phone|member/i;
  const buttons = "button, [role=button], [type=submit], [type=button], [type=image], a:not([href]), a[href^='#'], a[href^='javascript:']";
  const maxElements = 30000;
  /** @type {Map<number, Form>} */
  const forms = new Map();
  /** @type {WeakSet<EventTarget>} */
  const typedInto = new WeakSet();
  /** @type {Element[]} */
  let shown = [];
  let pending = false;

  /** @param {object} message */
  const notify = (message) => world.horcruxNotify(JSON.stringify(message));
  /** @param {Element} element */
  const visible = (element) => element.checkVisibility({ visibilityProperty: true, opacityProperty: true });

  // One change is all there is to learn until the next look, so a busy page is not slowed further.
  const observer = new MutationObserver(lookSoon);

  function lookSoon() {
    if (pending) return;
    pending = true;
    observer.disconnect();
    setTimeout(() => requestIdleCallback(look, { timeout: 200 }), 100);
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
          /^(text|email|tel|number)$/.test(input.type) && looksLikeUsername.test([input.type, input.name, input.id, input.autocomplete].join());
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
      const [username, password, newPassword] = form.fields;
      const field = /** @type {HTMLInputElement} */ (newPassword ?? password ?? username);
      if (!field.isConnected) {
        forget(form.id);
        notify({ event: "gone", id: form.id });
        continue;
      }
      const box = field.getBoundingClientRect();
      form.label.textContent = form.filled.size > 0 ? "✓ Horcrux" : newPassword ? "Generate with Horcrux" : "Fill with Horcrux";
      const onTop = /** @type {Document} */ (field.getRootNode()).elementFromPoint(box.left + 4, box.bottom - 4);
      form.label.style.display = visible(field) && field.parentNode?.contains(onTop) ? "block" : "none";
      form.label.style.left = `${box.right - 6}px`;
      form.label.style.top = `${box.top}px`;
    }
  }

  /**
   * Changes a field as typing would, so that the page's own state follows.
   *
   * @param {HTMLInputElement} field
   * @param {string} text
   */
  function write(field, text) {
    const options = { bubbles: true, composed: true };
    field.dispatchEvent(new KeyboardEvent("keydown", options));
    field.value = text;
    field.dispatchEvent(new InputEvent("input", { ...options, inputType: "insertReplacementText" }));
    field.dispatchEvent(new KeyboardEvent("keyup", options));
    field.dispatchEvent(new Event("change", options));
  }

  /**
   * @param {Form} form
   * @param {HTMLInputElement} field
   */
  function unmark(form, field) {
    field.style.outline = form.filled.get(field)?.outline ?? field.style.outline;
    form.filled.delete(field);
  }

  /** @param {number} id */
  function forget(id) {
    const form = forms.get(id);
    if (!form) return;
    for (const field of form.filled.keys()) unmark(form, field);
    form.badge.remove();
    forms.delete(id);
  }

  /**
   * Returns the smallest part of the page that holds the form and a button, which may stand outside the form element.
   *
   * @param {Form} form
   * @param {HTMLInputElement} field
   */
  function groupOf(form, field) {
    /** @type {Element | DocumentFragment} */
    let group = field.form ?? field;
    while ((group.parentNode instanceof Element || group.parentNode instanceof ShadowRoot) &&
      !(form.submit?.isConnected ? group.contains(form.submit) : [...group.querySelectorAll(buttons)].some(visible))) {
      group = group.parentNode;
    }
    return group;
  }

  /**
   * Says whether an event submits the form for sure, may do so, or has nothing to do with it.
   *
   * @param {Form} form
   * @param {Event} event
   * @returns {"submit" | "arm" | undefined}
   */
  function meaning(form, event) {
    const path = event.composedPath();
    const target = path[0];
    const field = /** @type {HTMLInputElement} */ (form.fields.findLast(Boolean));
    if (!(target instanceof Element) || path.includes(form.badge)) return undefined;
    if (event instanceof KeyboardEvent && event.key !== "Enter") return undefined;
    const sure = event.type === "pointerdown" ? "arm" : "submit";
    if (form.submit && path.includes(form.submit)) return sure;
    if (form.fields.some((other) => other === target)) return event instanceof KeyboardEvent ? sure : undefined;

    if (!groupOf(form, field).contains(target)) return undefined;
    if (event instanceof KeyboardEvent && target instanceof HTMLInputElement) return sure;
    // Detection may have taken the wrong button for the one that submits, or the page may have replaced it.
    if (target.closest(buttons)) return form.submit?.isConnected ? "arm" : sure;
    return getComputedStyle(target).cursor === "pointer" && !target.closest("a, label, input, select") ? "arm" : undefined;
  }

  /** @param {Event} event */
  function acted(event) {
    if (!event.isTrusted) return;
    for (const form of forms.values()) {
      const action = form.filled.size > 0 && meaning(form, event);
      const [username, password, newPassword] = form.fields;
      const secret = newPassword ?? password;
      if (!action) continue;
      notify({
        id: form.id, event: secret && !form.filled.has(secret) ? "arm" : action,
        ownUsername: username !== null && !form.filled.has(username),
      });
    }
  }

  /**
   * Typing replaces a dummy, since adding to one is never what the user wants.
   *
   * @param {Event} event
   */
  function typing(event) {
    const field = /** @type {HTMLInputElement} */ (event.composedPath()[0]);
    if (!event.isTrusted || /** @type {InputEvent} */ (event).inputType === "insertLineBreak") return;
    typedInto.add(field);
    for (const form of forms.values()) {
      if (!form.filled.has(field)) continue;
      field.select();
      unmark(form, field);
      placeBadges();
    }
  }

  /** @param {EventTarget} root */
  function listen(root) {
    for (const type of ["pointerdown", "click", "keydown"]) root.addEventListener(type, acted, true);
    root.addEventListener("beforeinput", typing, true);
  }

  /** @param {number} id */
  function makeBadge(id) {
    const badge = document.createElement("span");
    badge.style.cssText = "all: initial; display: contents";
    const label = badge.attachShadow({ mode: "closed" }).appendChild(document.createElement("span"));
    label.title = "The page gets stand-ins. Horcrux puts your real credentials in the request.";
    label.popover = "manual"; // above dialogs, and unmoved by the page's transforms
    label.style.cssText = "all: initial; position: fixed; transform: translate(-100%, -60%); padding: 1px 7px; border-radius: 8px;" +
      `background: ${colour}; color: white; font: 600 11px/15px system-ui, sans-serif; white-space: nowrap; cursor: pointer`;
    label.addEventListener("mousedown", (event) => event.preventDefault());
    label.addEventListener("click", (event) => {
      event.stopPropagation();
      if (event.isTrusted) notify({ id, event: forms.get(id)?.filled.size ? "help" : "fill" });
    });
    return { badge, label };
  }

  world.horcrux = {
    /**
     * Takes a form over, and returns the passwordrules attribute of its new password.
     *
     * @param {number} id
     * @param {HTMLElement | null} submit
     * @param {(HTMLInputElement | null)[]} fields
     */
    adopt(id, submit, ...fields) {
      forget(id);
      const form = { id, submit, fields, filled: new Map(), ...makeBadge(id) };
      forms.set(id, form);
      const field = /** @type {HTMLInputElement} */ (fields.findLast(Boolean));
      // Outside a modal dialog nothing can be clicked.
      (field.closest("dialog") ?? document.documentElement).append(form.badge);
      form.label.showPopover();
      if (field.getRootNode() !== document) listen(field.getRootNode());
      placeBadges();
      return fields[2]?.getAttribute("passwordrules") ?? "";
    },

    /**
     * Fills and marks each field that has a dummy. Unless forced, it leaves a form alone that the user has typed into.
     *
     * @param {number} id
     * @param {string[]} dummies
     * @param {boolean} force
     */
    fill(id, dummies, force) {
      const form = forms.get(id);
      if (!form || !force && form.fields.some((field, i) => field && dummies[i] && typedInto.has(field) && field.value && field.value !== dummies[i])) return "";
      form.fields.forEach((field, i) => {
        if (!field || !dummies[i] || i === 0 && (field.readOnly || field.disabled) && field.value !== dummies[i]) return;
        unmark(form, field);
        form.filled.set(field, { dummy: dummies[i], before: field.value, outline: field.style.outline });
        field.style.outline = `2px solid ${colour}`;
        if (field.value !== dummies[i]) write(field, dummies[i]);
      });
      placeBadges();
      return "";
    },

    /**
     * Takes the dummies out again, and leaves the form to the user.
     *
     * @param {number} id
     */
    withdraw(id) {
      for (const [field, { dummy, before }] of forms.get(id)?.filled ?? []) {
        if (field.value === dummy) write(field, before);
      }
      forget(id);
      return "";
    },

    /** @param {number} id */
    forget(id) {
      forget(id);
      return "";
    },
  };

  listen(window);
  addEventListener("DOMContentLoaded", lookSoon);
  for (const type of ["load", "transitionend", "animationend", "resize", "hashchange"]) addEventListener(type, lookSoon);
  addEventListener("scroll", placeBadges, { capture: true, passive: true });
  // The focus also shows what look cannot: a field with an odd name, or one in a closed shadow tree.
  addEventListener("focusin", (event) => {
    const target = /** @type {HTMLElement} */ (event.composedPath()[0]);
    const field = target instanceof HTMLInputElement ? /^(text|email|tel|number|password)$/.test(target.type) : target.tabIndex < 0;
    if (field && !shown.includes(target)) notify({ event: "changed" });
  }, true);
  // A page that comes back from the back-forward cache holds dummies whose ticket has ended.
  addEventListener("pageshow", (event) => {
    if (!event.persisted) return;
    for (const id of forms.keys()) forget(id);
    shown = [];
    lookSoon();
  });
  // Some documents never finish loading.
  setTimeout(lookSoon, document.readyState === "loading" ? 1500 : 0);
})();
