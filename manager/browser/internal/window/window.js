/**
 * Shows a question, and resolves with the user's answer.
 *
 * @param {{title: string, text: string[], choices: string[], dismiss: string, input: string, value: string}} question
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
    const dismiss = () => resolve({ choice: -1, value: "" });
    const buttons = question.choices.map((choice, i) => {
      const button = add("button", choice);
      button.ariaDisabled = "true";
      setTimeout(() => { button.ariaDisabled = null; }, deafFor);
      button.addEventListener("click", () => button.ariaDisabled || resolve({ choice: i, value: input.value.trim() }));
      return button;
    });
    const last = add("button", question.dismiss);
    last.addEventListener("click", dismiss);
    addEventListener("keydown", (event) => {
      if (event.key === "Escape") dismiss();
      if (event.key === "Enter" && event.target === input) buttons[0].click();
    });
    (question.input ? input : last).focus();
  });
}
