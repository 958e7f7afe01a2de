// Reports a password that the user typed into the page, when they submit it,
// and then reports that its form has gone. It runs in an isolated world.
(() => {
  const world = /** @type {{horcruxTyped: (message: string) => void}} */ (/** @type {unknown} */ (globalThis));
  /** @type {HTMLInputElement | undefined} */
  let password;
  /** @type {HTMLInputElement | undefined} */
  let lastText;
  let polling = 0;

  /** @param {HTMLInputElement} field */
  function usernameFor(field) {
    const inputs = [...(field.form ?? /** @type {Document} */ (field.getRootNode())).querySelectorAll("input")];
    const before = inputs.slice(0, inputs.indexOf(field)).filter((input) => /^(text|email|tel)$/.test(input.type) && input.value);
    const marked = before.find((input) => input.autocomplete.includes("username"));
    const likely = before.find((input) => /user|login|mail/i.test(input.name + input.id));
    return (marked ?? likely ?? before.at(-1) ?? lastText)?.value ?? "";
  }

  /** @param {Event} event */
  function submitted(event) {
    const field = password;
    if (!event.isTrusted || !field?.value) return;
    const target = event.composedPath()[0];
    if (event instanceof KeyboardEvent ? event.key !== "Enter" : !pressable(target)) return;
    world.horcruxTyped(JSON.stringify({ username: usernameFor(field), password: field.value }));
    clearInterval(polling);
    let tries = 40;
    polling = setInterval(() => {
      const gone = !field.checkVisibility({ visibilityProperty: true });
      if (gone) world.horcruxTyped("{}");
      if (gone || --tries === 0) clearInterval(polling);
    }, 250);
  }

  /** @param {EventTarget} target */
  function pressable(target) {
    if (!(target instanceof Element) || target.closest("a[href]:not([href^='#'], [href^='javascript:'], [href=''])")) return false;
    return target.closest("button, [role=button], [type=submit], [type=button], [type=image]") !== null || getComputedStyle(target).cursor === "pointer";
  }

  addEventListener("input", (event) => {
    const target = event.composedPath()[0];
    if (!event.isTrusted || !(target instanceof HTMLInputElement)) return;
    if (target.type === "password") password = target;
    else if (target !== password && /^(text|email|tel)$/.test(target.type)) lastText = target;
  }, true);
  addEventListener("click", submitted, true);
  addEventListener("keydown", submitted, true);
})();
