/**
 * Gives the answers that a gate wants before its button is pressed: an adult's
 * date of birth, or a country. It is called on the button.
 *
 * @this {HTMLElement}
 * @returns {number} how many fields it set
 */
function answer() {
  const year = 1980;
  const fields = "select, input:is(:not([type]), [type=text], [type=tel], [type=number], [type=date], [type=radio])";
  let group = this.parentElement;
  for (let level = 0; group && level < 4 && !group.querySelector(fields) && !group.matches("form, dialog, [role=dialog]"); level++) {
    group = group.parentElement;
  }
  // Such a group is the page behind the gate.
  if (!group || group.querySelector("input:is([type=password], [type=email], [type=search])")) return 0;

  /** @param {HTMLSelectElement} select */
  const choice = (select) => {
    const options = [...select.options].filter((option) => option.value && !option.disabled && (option.index > 0 || select.length < 3));
    const says = (/** @type {RegExp} */ pattern) => options.find((option) => pattern.test(option.value) || pattern.test(option.text.trim()));
    const unchosen = select.selectedIndex <= 0 && /^(|0|-1|\D*)$/.test(select.value);
    return says(/^(19[5-8]\d)$/) ?? (unchosen ? says(/^(us|usa|en|en.us|united states|english)$/i) ?? options[0] : undefined);
  };
  const digits = [...group.querySelectorAll("input[maxlength='1']")];
  /** @param {HTMLInputElement} input */
  const text = (input) => {
    const hints = [input.name, input.id, input.autocomplete, input.placeholder, input.ariaLabel].join(" ");
    if (input.maxLength === 1) return `${year}`[digits.indexOf(input) - digits.length + 4] ?? `${digits.indexOf(input) % 2}`;
    if (input.type === "date") return `${year}-01-01`;
    if (/^\p{L}{2,4}([ ./-]+\p{L}{2,4}){2}$/u.test(input.placeholder)) return input.placeholder.replace(/\p{L}+/gu, (part) => (part.length > 2 ? `${year}` : "01"));
    if (input.maxLength === 4 || Number(input.max) > 1900 || /year|(\p{L})\1{3}/iu.test(hints)) return `${year}`;
    if (/\bage\b/i.test(hints)) return "40";
    return input.maxLength === 2 || input.type !== "text" || /day|month|\b(\p{L})\1\b/iu.test(hints) ? "01" : "";
  };

  const all = /** @type {(HTMLInputElement | HTMLSelectElement)[]} */ ([...group.querySelectorAll(fields)]);
  let set = 0;
  for (const field of all) {
    if (field instanceof HTMLInputElement && field.type === "radio") {
      if (all.some((other) => other.name === field.name && other.matches(":checked"))) continue;
      field.click();
    } else {
      const value = field instanceof HTMLSelectElement ? choice(field)?.value : !field.value && field.checkVisibility() && text(field);
      if (!value) continue;
      field.value = value;
      for (const type of ["input", "change"]) field.dispatchEvent(new Event(type, { bubbles: true }));
    }
    set++;
  }
  return set;
}
