/**
 * Reports what a password box holds, now and whenever the user changes it. It runs in a world of
 * its own, so that the reader of forms never holds what the user typed.
 *
 * @this {HTMLInputElement}
 * @param {string} frame
 * @param {number} node
 */
function watchTyping(frame, node) {
  const world = /** @type {{horcruxTyped: (message: string) => void}} */ (/** @type {unknown} */ (globalThis));
  const longest = 1024;
  const report = () => world.horcruxTyped(JSON.stringify({ frame, node, text: this.value.length <= longest ? this.value : "" }));
  // A script can cause a trusted input event with execCommand, but none that comes before it.
  let announced = false;
  this.addEventListener("beforeinput", (event) => { announced = event.isTrusted; }, true);
  this.addEventListener("input", (event) => {
    if (event.isTrusted && announced) report();
    announced = false;
  }, true);
  report();
}
