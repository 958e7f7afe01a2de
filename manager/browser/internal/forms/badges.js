/**
 * @import {Fields, Form} from "./fields.js"
 * @typedef {typeof badges} Badges
 */

/**
 * Draws the label that says what Horcrux has done with a form, where no script of the page can read it.
 *
 * @param {Fields} fields
 * @param {(message: object) => void} notify
 */
function badges({ purple, orange, visible }, notify) {
  const standIn = "A stand-in, not your password";
  const grey = "#57534e";
  /**
   * What the badge says of a form that is filled and of one that is not, and in which colour.
   *
   * @type {Record<string, [string, string, string]>}
   */
  const statuses = {
    "no account": ["", "", purple],
    "waiting": ["Horcrux: waiting for the vault…", "Horcrux: waiting for the vault…", grey],
    "locked": ["", "Horcrux is locked", grey],
    "unreachable": ["", "Horcrux cannot read the vault", "#b91c1c"],
    "ready": ["✓ Horcrux", "Fill with Horcrux", purple],
    "dummies": ["✓ Horcrux", "Fill with Horcrux", purple],
    "paste": ["Paste the password", "Fill with Horcrux", orange],
    "on request": ["", "Fill with Horcrux, in view of the page", orange],
    "username": ["Horcrux: the page sees your username", "Fill with Horcrux, in view of the page", orange],
    "real": ["Horcrux: the page sees your password", "Fill with Horcrux, in view of the page", orange],
    "code": ["✓ Code from Horcrux", "Fill the code with Horcrux", purple],
  };

  /**
   * @param {Form} form
   * @param {HTMLInputElement} field
   */
  function press(form, field) {
    if (field === form.fields[2]) notify({ id: form.id, event: "generate" });
    else notify({ id: form.id, event: form.filled.has(field) ? "help" : "badge" });
  }

  /**
   * Presses the badge that is nearest to the focus, and says whether there is one.
   *
   * @param {Form[]} forms
   * @param {EventTarget} focus
   */
  function pressNearest(forms, focus) {
    const shown = forms.flatMap((form) => form.badges.map((badge) => ({ form, ...badge })))
      .filter(({ host, field }) => host.isConnected && visible(field));
    const nearest = shown.find(({ form, field }) => field === focus || field === form.fields[2] && focus === form.fields[3]) ??
      shown.find(({ form }) => [...form.fields, ...form.codes].some((field) => field === focus)) ?? shown[0];
    if (nearest) press(nearest.form, nearest.field);
    return Boolean(nearest);
  }

  /**
   * @param {Form} form
   * @param {HTMLInputElement} field
   */
  function makeBadge(form, field) {
    const host = document.createElement("span");
    host.style.cssText = "all: initial; display: contents";
    const label = host.attachShadow({ mode: "closed" }).appendChild(document.createElement("span"));
    label.popover = "manual"; // above dialogs, and unmoved by the page's transforms
    label.style.cssText = "all: initial; position: fixed; transform: translate(-100%, -60%); padding: 1px 7px; border-radius: 8px;" +
      "color: white; font: 600 11px/15px system-ui, sans-serif; white-space: nowrap; cursor: pointer";
    const badge = { host, label, field };
    label.addEventListener("mousedown", (event) => event.preventDefault());
    label.addEventListener("click", (event) => {
      event.stopPropagation();
      if (event.isTrusted) press(form, badge.field);
    });
    return badge;
  }

  /**
   * A person who sees a dummy beside a tick would write it down. A new one is never ticked, as a page may show it anywhere.
   *
   * @param {Form} form
   * @param {HTMLInputElement} field
   * @returns {[string, string, string]}
   */
  function wording(form, field) {
    if (field === form.fields[2]) return [standIn, "Generate with Horcrux", purple];
    const holdsDummy = field === form.fields[1] && form.filled.get(field)?.real === false;
    const masked = field.type === "password" || getComputedStyle(field).getPropertyValue("-webkit-text-security") !== "none";
    return holdsDummy && !masked ? [standIn, "", purple] : statuses[form.status];
  }

  /**
   * @param {Form} form
   * @param {Form["badges"][number]} badge
   */
  function place(form, { host, label, field }) {
    const [filled, empty, colour] = wording(form, field);
    label.textContent = form.filled.has(field) || form.status === "paste" && !field.value ? filled : empty;
    if (!label.textContent) {
      host.remove();
      return;
    }
    if (!host.isConnected) {
      // Outside a modal dialog nothing can be clicked.
      (field.closest("dialog") ?? document.documentElement).append(host);
      label.showPopover();
    }
    const box = field.getBoundingClientRect();
    const onTop = /** @type {Document} */ (field.getRootNode()).elementFromPoint(box.left + 4, box.bottom - 4);
    label.style.display = visible(field) && field.parentNode?.contains(onTop) ? "block" : "none";
    label.style.background = colour;
    label.style.left = `${Math.max(box.right - 6, label.offsetWidth)}px`;
    label.style.top = `${box.top}px`;
  }

  return { makeBadge, place, pressNearest };
}
