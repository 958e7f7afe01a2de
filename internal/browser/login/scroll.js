/**
 * Scrolls to each empty place that a script may fill once it is in view, and then to the end.
 * Every stop costs a frame, so the rest of the page is skipped.
 *
 * @returns {Promise<boolean>} whether there was anything to scroll
 */
async function scrollThrough() {
  const maxStops = 6;
  // Some pages run none of their scripts until a person stirs.
  for (const stir of [new MouseEvent("mousemove", { bubbles: true }), new WheelEvent("wheel", { bubbles: true, deltaY: 1 })]) document.body?.dispatchEvent(stir);
  /** @param {Element} box */
  const overflows = (box) => box.scrollHeight > box.clientHeight + 50;
  // Some pages scroll in a box of their own.
  const inner = document.elementsFromPoint(innerWidth / 2, innerHeight / 2).filter((box) => /auto|scroll/.test(getComputedStyle(box).overflowY));
  const box = [document.scrollingElement ?? document.documentElement, ...inner].find(overflows);
  if (!box || box.scrollTop + box.clientHeight >= box.scrollHeight - 1) return false;

  const empty = [...box.querySelectorAll("div, section, aside, nav, footer, ul, span[id], iframe[loading=lazy]")]
    .filter((place) => place.childElementCount === 0 && (place.textContent ?? "").trim().length < 16);
  const tops = empty.map((place) => box.scrollTop + place.getBoundingClientRect().top).sort((a, b) => a - b);
  const stops = [box.scrollTop];
  for (const top of tops) {
    if (top > stops[stops.length - 1] + box.clientHeight && top < box.scrollHeight - box.clientHeight) stops.push(top - 100);
  }
  for (const top of [...stops.slice(1).slice(-maxStops), box.scrollHeight]) {
    box.scrollTo({ top, behavior: "instant" });
    await new Promise((drawn) => {
      requestAnimationFrame(() => setTimeout(drawn));
      setTimeout(drawn, 1000); // a tab that is out of sight draws no frames
    });
  }
  return true;
}
