/**
 * Prepares an isolated world, and runs its script once in each document. Until the program
 * calls the stay's link, Chrome has given the world no binding, and messages wait.
 *
 * @param {string} binding the name under which the script finds the function that sends a message
 * @param {string} outlet the name of Chrome's own binding
 * @param {() => void} script
 * @param {boolean} reopened says that document.open has removed the script's listeners
 */
function prepare(binding, outlet, script, reopened) {
  /** @typedef {{document: Document, waiting: string[] | null, link: () => true}} Stay */
  const world = /** @type {{stay?: Stay, listening?: AbortController} & Record<string, (message: string) => void>} */ (/** @type {unknown} */ (globalThis));
  // A pop-up or frame keeps its first, blank window, and so this world, for a document of the same origin.
  const known = world.stay?.document === document ? world.stay : undefined;
  const stay = known ?? { document, waiting: [], link };
  world.stay = stay;

  /** @param {string} message */
  function send(message) {
    if (stay.waiting) stay.waiting.push(message);
    else world[outlet]?.(message);
  }

  /** @returns {true} */
  function link() {
    const waiting = stay.waiting ?? [];
    stay.waiting = null;
    waiting.forEach(send);
    return true;
  }

  /** Chrome may or may not keep the listeners of a window that it keeps, so those of the script's last run are removed. */
  function listenAnew() {
    world.listening?.abort();
    const { signal } = world.listening = new AbortController();
    /** @type {EventTarget["addEventListener"]} */
    const add = (type, listener, options) => {
      const given = typeof options === "boolean" ? { capture: options } : options;
      EventTarget.prototype.addEventListener.call(window, type, listener, { signal, ...given });
    };
    Object.assign(window, { addEventListener: add });
  }

  if (!known || reopened) {
    listenAnew();
    if (binding) world[binding] = send;
    // A page that comes back from the back-forward cache is linked anew.
    addEventListener("pageshow", (event) => {
      if (event.isTrusted && event.persisted) stay.waiting ??= [];
    }, true);
    script();
  }
  return stay;
}
