/**
 * Inspects or operates the element that it is called on, from an isolated world.
 *
 * @this {HTMLInputElement}
 * @param {"select" | "value" | "state" | "click" | "select-missing" | "blocked" | "locked" | "empty-box" | "rival-buttons" |
 *   "choose-missing" | "ticked" | "free" | "page-covered" | "put"} action
 * @param {string} [text] what to put
 * @returns {string}
 */
function operate(action, text) {
  const root = /** @type {Document} */ (this.getRootNode());
  /** @param {unknown} fact */
  const say = (fact) => (fact ? "yes" : "");
  /** @type {(start: Element | null | undefined) => Element[]} */
  const ancestors = (start) => (start ? [start, ...ancestors(start.assignedSlot ?? start.parentElement ?? /** @type {ShadowRoot} */ (start.getRootNode()).host)] : []);
  switch (action) {
    case "select":
      this.focus();
      this.select?.();
      return say(root.activeElement === this);
    case "put":
      return say(operate.call(this, "select") && document.execCommand("insertText", false, text));
    case "select-missing": {
      const invalid = this.form?.noValidate ? [] : [...(this.form?.querySelectorAll(":is(input:not([type=checkbox]), select, textarea):invalid") ?? [])];
      const field = /** @type {HTMLInputElement} */ (invalid[0]);
      const fits = invalid.length === 1 && field.validity.valueMissing && ["text", "number", "select-one"].includes(field.type);
      return fits ? operate.call(field, "select") : "";
    }
    case "choose-missing": {
      const list = root.activeElement;
      const option = list instanceof HTMLSelectElement && [...list.options].find((choice) => choice.value && !choice.disabled);
      if (!option) return "";
      option.selected = true;
      for (const type of ["input", "change"]) list.dispatchEvent(new Event(type, { bubbles: true }));
      return "yes";
    }
    case "value":
      return this.isConnected ? this.value : "";
    case "ticked":
      return say((this instanceof HTMLLabelElement ? this.control : this.querySelector("input") ?? this)?.matches(":checked"));
    case "free": {
      const around = ancestors(this);
      const inert = around.filter((box) => box.hasAttribute("inert"));
      const modals = [...document.querySelectorAll("dialog")].filter((dialog) => dialog.matches(":modal") && !around.includes(dialog));
      for (const box of inert) box.removeAttribute("inert");
      for (const dialog of modals) dialog.close();
      // A script may keep the focus in a dialog of its own making.
      const trap = document.activeElement?.closest("[role=dialog], [role=alertdialog], [aria-modal=true]");
      const trapped = trap && !around.includes(trap) && trap.toggleAttribute("inert", true);
      if (trapped) this.addEventListener("blur", () => trap.removeAttribute("inert"), { once: true });
      return say(inert.length + modals.length || trapped);
    }
    case "page-covered":
      return say(ancestors(document.elementFromPoint(innerWidth / 2, innerHeight / 2)).some((box) => box.matches(":modal") ||
        /fixed|absolute/.test(getComputedStyle(box).position) && box !== document.body));
    case "locked":
      return say(this.disabled || this.readOnly);
    case "state":
      if (!this.isConnected || this.matches(":disabled, [aria-disabled=true]")) return "disabled";
      // In quirks mode a bare :hover matches only links.
      return this.matches(":not(:root):hover") ? "hovered" : "covered";
    case "blocked": {
      if (!this.isConnected) return "";
      this.scrollIntoView({ block: "center", behavior: "instant" });
      const box = this.getBoundingClientRect();
      // An inert element takes no hits. A field's own label or icon may lie over it.
      const hits = root.elementsFromPoint(box.left + box.width / 2, box.top + box.height / 2);
      return say(!hits.some((hit) => this.contains(hit)) || !(this.contains(hits[0]) || this instanceof HTMLInputElement && this.parentElement?.contains(hits[0]) && this.parentElement !== document.body));
    }
    case "empty-box": {
      let group = this.form ?? this.parentElement;
      for (let level = 0; !this.form && level < 3; level++) group = group?.parentElement ?? group;
      const controls = [...(group?.querySelectorAll("input, textarea, button, [contenteditable]") ?? [])]
        .filter((control) => control === this || control.checkVisibility({ visibilityProperty: true, opacityProperty: true }) && control.getBoundingClientRect().right > 2);
      const before = controls[controls.indexOf(this) - 1];
      if (before instanceof HTMLElement && before.isContentEditable) return say(!before.innerText.trim());
      return say((before instanceof HTMLInputElement || before instanceof HTMLTextAreaElement) &&
        ["text", "email", "tel", "textarea"].includes(before.type) && !before.value && !before.disabled && !before.readOnly && before.form === this.form && before.offsetWidth > 2);
    }
    case "rival-buttons": {
      const form = this.form ?? this.closest("form");
      const others = [...(form ? root.querySelectorAll("input, button") : [])].map((control) => /** @type {HTMLInputElement} */ (control))
        .filter((control) => control !== this && control.form === form && ["submit", "image"].includes(control.type));
      return say(this.matches(":read-write") ? others.length > 1 : others.some((control) => control.checkVisibility()));
    }
    case "click":
      if (this.matches(":disabled")) return "disabled";
      this.dispatchEvent(new MouseEvent("click", { bubbles: true, cancelable: true, composed: true }));
      return "";
  }
}
