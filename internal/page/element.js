/**
 * Inspects or operates the element that it is called on, from an isolated world.
 *
 * @this {HTMLInputElement}
 * @param {"select" | "value" | "state" | "click" | "select-missing"} action
 * @returns {string}
 */
function operate(action) {
  switch (action) {
    case "select":
      this.focus();
      this.select?.();
      return /** @type {Document} */ (this.getRootNode()).activeElement === this ? "focused" : "";
    case "select-missing": {
      const invalid = this.form?.noValidate ? [] : [...(this.form?.querySelectorAll("input:invalid, select:invalid, textarea:invalid") ?? [])];
      const [field] = invalid;
      const fits = invalid.length === 1 && field instanceof HTMLInputElement && field.validity.valueMissing && ["text", "number"].includes(field.type);
      return fits ? operate.call(field, "select") : "";
    }
    case "value":
      return this.isConnected ? this.value : "";
    case "state":
      if (!this.isConnected || this.matches(":disabled, [aria-disabled=true]")) return "disabled";
      // In quirks mode a bare :hover matches only links.
      return this.matches(":not(:root):hover") ? "hovered" : "covered";
    case "click":
      this.dispatchEvent(new MouseEvent("click", { bubbles: true, cancelable: true, composed: true }));
      return "";
  }
}
