/**
 * @import {Fields, Form} from "./fields.js"
 * @import {Keys} from "./keys.js"
 * @typedef {typeof gestures} Gestures
 */

/**
 * Reports what the user does with the forms, and nothing that a script does in the user's name.
 *
 * @param {Fields} fields
 * @param {Keys} keys
 * @param {(message: object) => void} notify
 * @param {Map<number, Form>} forms
 * @param {() => void} placeBadges
 */
function gestures({ typedInto, isWriting, visible, lastField, write, unmark }, keys, notify, forms, placeBadges) {
  const buttons = "button, [role=button], [type=submit], [type=button], [type=image], a:not([href]), a[href^='#'], a[href^='javascript:']";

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
    const field = lastField(form);
    if (!(target instanceof Element) || form.badges.some(({ host }) => path.includes(host))) return undefined;
    if (event instanceof KeyboardEvent && event.key !== "Enter") return undefined;
    const sure = event.type === "pointerdown" ? "arm" : "submit";
    if (form.submit && path.includes(form.submit)) return sure;
    if ([...form.fields, ...form.codes].some((other) => other === target)) return event instanceof KeyboardEvent ? sure : undefined;

    if (!groupOf(form, field).contains(target)) return undefined;
    if (event instanceof KeyboardEvent && target instanceof HTMLInputElement) return sure;
    // Detection may have taken the wrong button for the one that submits, or the page may have replaced it.
    if (target.closest(buttons)) return form.submit?.isConnected ? "arm" : sure;
    return getComputedStyle(target).cursor === "pointer" && !target.closest("a, label, input, select") ? "arm" : undefined;
  }

  /** @param {HTMLInputElement} box */
  const textOf = (box) => (typedInto.has(box) ? keys.meant(box) : box.value).trim();

  /**
   * Says how a form stands. It tells what the user typed as a username, and never as a password.
   *
   * @param {Form} form
   */
  function describe(form) {
    const [username, password, newPassword] = form.fields;
    /** @param {HTMLInputElement | null} field */
    const holdsDummy = (field) => {
      const put = field && form.filled.get(field);
      if (!put || put.real) return false;
      // A mask may reshape a dummy of digits. One of letters that is not there any more was replaced by the page.
      if (field !== username || !/^[a-z]/.test(put.text)) return true;
      return field.value.toLowerCase().includes(put.text.slice(0, 4)) || keys.hides(field, put.text);
    };
    const secret = newPassword ?? password;
    const own = username !== null && !holdsDummy(username);
    return {
      id: form.id,
      username: { own, typed: own && typedInto.has(username), text: own ? textOf(username) : "" },
      dummy: secret ? holdsDummy(password) || holdsDummy(newPassword) : holdsDummy(username),
      typed: secret !== null && typedInto.has(secret) && secret.value !== "",
      invalid: lastField(form).form?.matches(":invalid:not([novalidate])") ?? false,
    };
  }

  /**
   * @param {Form} form
   * @param {"submit" | "arm"} event
   */
  function announce(form, event) {
    // Chrome's form history would keep each dummy. The attribute is set this late since detection reads it.
    for (const [field, { real }] of form.filled) if (!real || form.codes.includes(field)) field.autocomplete = "off";
    notify({ ...describe(form), event });
  }

  /** @param {Event} event */
  function acted(event) {
    if (!event.isTrusted) return;
    const target = event.composedPath()[0];
    for (const form of forms.values()) {
      const action = meaning(form, event);
      const login = form.fields[1] ?? form.fields[0];
      const unfilled = form.status === "on request" && login?.value === "";
      if (action === "submit" && (unfilled || form.awaitsCode && describe(form).dummy && form.codes.every((box) => !box.value))) {
        event.preventDefault();
        event.stopImmediatePropagation();
        notify({ ...describe(form), event: "held" });
      } else if (action) {
        announce(form, action);
      } else if (target === form.codes[0] && form.fields[1] && (event.type === "pointerdown" || event.type === "keyup")) {
        notify({ ...describe(form), event: "code" });
      }
    }
  }

  /**
   * A form with a typed password may be submitted in a way that meaning does not know. This arms nothing.
   *
   * @param {Event} event
   */
  function sent(event) {
    for (const form of forms.values()) {
      const now = describe(form);
      if (event.isTrusted && event.target === lastField(form).form && now.typed && !now.dummy) notify({ ...now, event: "sent" });
    }
  }

  /**
   * A real password that was filled for one username must not go with another.
   *
   * @param {Form} form
   */
  function renamed(form) {
    const password = form.fields[1];
    if (password && form.filled.get(password)?.real) {
      write(password, "");
      unmark(form, password);
      form.status = "on request";
    }
    notify({ id: form.id, event: "edited" });
  }

  /**
   * Typing replaces what was filled, since adding to it is never what the user wants.
   *
   * @param {Event} event
   */
  function typing(event) {
    const field = /** @type {HTMLInputElement} */ (event.composedPath()[0]);
    if (!event.isTrusted || isWriting() || /** @type {InputEvent} */ (event).inputType === "insertLineBreak") return;
    typedInto.add(field);
    for (const form of forms.values()) {
      if (event.type === "input" && field === lastField(form)) notify({ id: form.id, event: "typing" });
      if (field === form.fields[0] && event.type === "input") renamed(form);
      if (event.type === "beforeinput" && form.filled.has(field)) field.select();
      if (field === form.fields[0]) keys.follow(event, field);
      unmark(form, field);
    }
    placeBadges();
  }

  /** @param {EventTarget} root */
  function listen(root) {
    for (const type of ["pointerdown", "click", "keydown"]) root.addEventListener(type, acted, true);
    root.addEventListener("keyup", (event) => /** @type {KeyboardEvent} */ (event).key === "Tab" && acted(event), true);
    for (const type of ["beforeinput", "input"]) root.addEventListener(type, typing, true);
    root.addEventListener("submit", sent, true);
  }

  return { announce, describe, groupOf, listen };
}
