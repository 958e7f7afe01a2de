/**
 * Tells, far more cheaply than a snapshot would, how large the document is and
 * whether it has changed since the last call. It runs in an isolated world.
 *
 * @returns {{elements: number, changed: boolean}}
 */
function probe() {
  const world = /** @type {{changed?: boolean, observer?: MutationObserver}} */ (globalThis);
  const changed = world.changed ?? true;
  world.changed = false;
  // One change is all there is to learn, so a busy page is not slowed further.
  world.observer ??= new MutationObserver((_, observer) => {
    world.changed = true;
    observer.disconnect();
  });
  world.observer.observe(document, { subtree: true, childList: true, attributes: true });
  return { elements: document.getElementsByTagName("*").length, changed };
}
