/**
 * @typedef {object} Form
 * @property {number} id
 * @property {(HTMLInputElement | null)[]} fields the username, password, new password and confirmation
 * @property {HTMLInputElement[]} codes
 * @property {HTMLElement | undefined} submit
 * @property {Map<HTMLInputElement, {text: string, real: boolean, before: string, outline: string, autocomplete: string | null}>} filled
 * @property {Map<HTMLInputElement | HTMLSelectElement, string>} custom the further boxes, and what each was given of the entry's custom fields
 * @property {string} status what its badge says
 * @property {boolean} [awaitsCode] whether Horcrux has a code for it, once the user submits
 * @property {{host: HTMLElement, label: HTMLElement, field: HTMLInputElement}[]} badges
 *
 * @typedef {ReturnType<typeof fields>} Fields
 */

/** Puts text into a form's fields, marks them, and takes it out again. */
function fields() {
  const purple = "#6d28d9";
  const orange = "#c2410c";
  const bubbling = { bubbles: true, composed: true, cancelable: true };
  /** @type {WeakSet<EventTarget>} */
  const typedInto = new WeakSet();
  let writing = false;

  /** @param {Element} element */
  const visible = (element) => element.checkVisibility({ visibilityProperty: true, opacityProperty: true });
  /** @param {Element} element */
  const laidOut = (element) => element.checkVisibility({ visibilityProperty: true });
  /** @param {Form} form */
  const lastField = (form) => /** @type {HTMLInputElement} */ (form.fields.findLast(Boolean) ?? form.codes.at(-1));

  /**
   * Changes a field as typing would, so that the page's own state follows.
   *
   * @param {HTMLInputElement | HTMLSelectElement} field
   * @param {string} text
   */
  function write(field, text) {
    field.dispatchEvent(new KeyboardEvent("keydown", bubbling));
    field.value = text;
    field.dispatchEvent(new InputEvent("input", { ...bubbling, inputType: "insertReplacementText" }));
    field.dispatchEvent(new KeyboardEvent("keyup", bubbling));
    field.dispatchEvent(new Event("change", bubbling));
  }

  /**
   * Scripts that move on from box to box heed either the key, or only an edit of the browser's own.
   *
   * @param {HTMLInputElement} box
   * @param {string} digits
   */
  function typeCode(box, digits) {
    const key = digits.slice(-1);
    const press = { ...bubbling, key, code: `Digit${key}`, keyCode: key.charCodeAt(0), which: key.charCodeAt(0) };
    box.focus();
    if (digits.length > 1 || box.dispatchEvent(new KeyboardEvent("keydown", press)) && box.value !== digits) {
      box.select();
      writing = true;
      const typed = /** @type {Document} */ (box.getRootNode()).activeElement === box && document.execCommand("insertText", false, digits);
      writing = false;
      if (!typed) write(box, digits);
    }
    box.dispatchEvent(new KeyboardEvent("keyup", press));
  }

  /**
   * @param {Form} form
   * @param {HTMLInputElement} field
   * @param {string} text
   * @param {boolean} real
   */
  function mark(form, field, text, real) {
    const before = form.filled.get(field)?.before ?? field.value;
    unmark(form, field);
    form.filled.set(field, { text, real, before, outline: field.style.outline, autocomplete: field.getAttribute("autocomplete") });
    field.style.outline = `2px solid ${real && !form.codes.includes(field) ? orange : purple}`;
    typedInto.delete(field);
  }

  /**
   * @param {Form} form
   * @param {HTMLInputElement} field
   */
  function unmark(form, field) {
    const earlier = form.filled.get(field);
    if (!earlier) return;
    field.style.outline = earlier.outline;
    if (earlier.autocomplete === null) field.removeAttribute("autocomplete");
    else field.setAttribute("autocomplete", earlier.autocomplete);
    form.filled.delete(field);
  }

  /** @param {Form} form */
  function empty(form) {
    for (const [field, { text, before }] of form.filled) {
      if (field.value === text) write(field, before === text ? "" : before);
      unmark(form, field);
    }
  }

  /**
   * A page may put another box in place of one, as to show its text. A generated password's dummy tells which.
   *
   * @param {Form} form
   */
  function followNewPassword(form) {
    for (const [field, filling] of form.filled) {
      const place = form.fields.indexOf(field);
      if (field.isConnected || place < 2) continue;
      const heir = [...document.querySelectorAll("input")].find((box) => box.value === filling.text && laidOut(box) && !form.filled.has(box));
      if (!heir) continue;
      form.fields[place] = heir;
      form.filled.delete(field);
      mark(form, heir, filling.text, false);
      for (const badge of form.badges) if (badge.field === field) badge.field = heir;
    }
  }

  return {
    purple, orange, bubbling, typedInto, isWriting: () => writing, visible, laidOut, lastField, write, typeCode, mark, unmark, empty, followNewPassword,
  };
}
