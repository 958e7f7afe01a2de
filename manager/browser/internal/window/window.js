/**
 * Shows a question, and resolves with the user's answer.
 *
 * @param {{title: string, text: string[], choices: string[], dismiss: string, default: number, input: string, value: string}} question
 * @returns {Promise<{choice: number, value: string}>}
 */
function ask(question) {
  // A page can time its question so that a double click, or a held key, lands on a button.
  const deafFor = 500;
  const main = /** @type {HTMLElement} */ (document.querySelector("main"));
  /**
   * @param {string} tag
   * @param {string} text
   */
  const add = (tag, text) => main.appendChild(Object.assign(document.createElement(tag), { textContent: text }));

  /** @type {HTMLElement} */ (main.firstElementChild).textContent = question.title;
  for (const line of question.text) add("p", line);
  const input = Object.assign(document.createElement("input"), { value: question.value, spellcheck: false });
  if (question.input) add("label", question.input).append(input);

  return new Promise((resolve) => {
    const buttons = [...question.choices, question.dismiss].map((caption, i) => {
      const button = add("button", caption);
      button.ariaDisabled = "true";
      setTimeout(() => { button.ariaDisabled = null; }, deafFor);
      const choice = i < question.choices.length ? i : -1;
      button.addEventListener("click", () => button.ariaDisabled || resolve({ choice, value: input.value.trim() }));
      return button;
    });
    const usual = /** @type {HTMLElement} */ (buttons.at(question.default));
    usual.className = "default";
    addEventListener("keydown", (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (event.repeat && event.key === "Enter") event.preventDefault();
      else if (event.key === "Escape") resolve({ choice: -1, value: "" });
      else if (event.key === "Enter" && !(event.target instanceof HTMLButtonElement)) usual.click();
      else if (step) buttons.at((buttons.findIndex((button) => button === event.target) + step) % buttons.length)?.focus();
    });
    // Keys that were meant for the page must not end up in a username that is already right.
    (question.input && !question.value ? input : usual).focus();
    resizeBy(0, Math.min(main.offsetHeight, screen.availHeight * 0.7) - innerHeight);
  });
}
