/** @typedef {ReturnType<typeof keys>} Keys */

/** Remembers what the user has typed into a box, since a page may put stars or other characters in its place. */
function keys() {
  const stars = /[*•●∙·]/;
  /** @type {WeakMap<HTMLInputElement, {typed: string, shown: string, start: number}>} */
  const boxes = new WeakMap();

  /**
   * Returns what a box stands for. A page that only adds to a text or changes its case is taken at its word.
   *
   * @param {HTMLInputElement} box
   */
  function meant(box) {
    const typed = boxes.get(box)?.typed;
    if (!typed || typed.toLowerCase() === box.value.toLowerCase()) return box.value;
    const disguised = typed.length === box.value.length || stars.test(box.value) && !stars.test(typed);
    return disguised ? typed : box.value;
  }

  /**
   * Follows an edit, which must be heard before the page hears it.
   *
   * @param {Event} event a beforeinput or an input
   * @param {HTMLInputElement} box
   */
  function follow(event, box) {
    if (event.type === "beforeinput") {
      boxes.set(box, { typed: meant(box), shown: box.value, start: box.selectionStart ?? box.value.length });
      return;
    }
    const before = boxes.get(box);
    if (!before) return;
    // An email box does not tell where its caret is.
    const end = box.selectionEnd ?? box.value.length;
    let start = 0;
    while (start < Math.min(before.start, end) && before.shown[start] === box.value[start]) start++;
    const rest = before.typed.length - (box.value.length - end);
    before.typed = before.typed.slice(0, start) + box.value.slice(start, end) + before.typed.slice(rest);
  }

  /**
   * Says whether a box shows a text under stars.
   *
   * @param {HTMLInputElement} box
   * @param {string} text
   */
  const hides = (box, text) => box.value.length === text.length && stars.test(box.value);

  return { meant, follow, hides };
}
