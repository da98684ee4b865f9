// All records of one kind, kept fresh with at most two requests a refresh.
//
// The service lists them newest first, a page at a time. After one walk over all pages, each refresh
// reads the newest few, and one more page of a slow walk. That walk goes as far back as anything
// is still running, and now and then to the end, to notice what others have deleted.

import * as api from "../common/api.js";

const [HEAD_PAGE, WALK_PAGE] = [25, 200];
const WHOLE_WALK_MILLISECONDS = 60000;
const timeOf = (record) => Date.parse(record.created_at);
const isActive = ({ status }) => status === "queued" || status === "running";

class Records {
  #entries = new Map(); // by id: {record, readAt}
  #deleted = new Set(); // an answer that was under way may still list them
  #reads = 0;
  #slowWalk = null;
  #wholeWalkAt = 0;
  isComplete = false;

  constructor(kind) {
    this.kind = kind;
  }

  get all() {
    return [...this.#entries.values()].map(({ record }) => record).sort((a, b) => timeOf(b) - timeOf(a));
  }

  forget(id) {
    this.#deleted.add(id);
    this.#entries.delete(id);
  }

  // `onpage` is called as records arrive.
  async refresh(onpage) {
    const [head, wasComplete] = [this.#walk(), this.isComplete];
    do {
      const hasMetKnown = await this.#read(head, head.cursor ? WALK_PAGE : HEAD_PAGE);
      this.isComplete = head.isOver || (wasComplete && hasMetKnown);
      onpage();
    } while (!this.isComplete);
    if (head.isOver) [this.#slowWalk, this.#wholeWalkAt] = [null, Date.now()];
    else await this.#walkOn(head);
  }

  async #walkOn(head) {
    if (!this.#slowWalk) {
      const isWhole = Date.now() - this.#wholeWalkAt > WHOLE_WALK_MILLISECONDS;
      const oldestActive = this.all.findLast(isActive);
      if (!isWhole && !(oldestActive && timeOf(oldestActive) <= head.reached)) return;
      this.#slowWalk = { ...head, until: isWhole ? -Infinity : timeOf(oldestActive) };
    }
    const walk = this.#slowWalk;
    await this.#read(walk, WALK_PAGE);
    if (walk.isOver) this.#wholeWalkAt = Date.now();
    if (walk.isOver || walk.reached < walk.until) this.#slowWalk = null;
  }

  // After a page was left, anything may have been deleted.
  walkAgain() {
    this.#wholeWalkAt = 0;
  }

  #walk() {
    return { began: this.#reads, cursor: null, reached: Infinity, isOver: false };
  }

  // Reads the walk's next page. Returns whether it ended in a record that was known already.
  async #read(walk, limit) {
    const { items, next_cursor } = await api.get(`v1/${this.kind}?limit=${limit}${walk.cursor ? `&cursor=${walk.cursor}` : ""}`);
    const wasKnown = this.#entries.has(items.at(-1)?.id);
    this.#reads++;
    for (const record of items) if (!this.#deleted.has(record.id)) this.#entries.set(record.id, { record, readAt: this.#reads });
    Object.assign(walk, { cursor: next_cursor, isOver: !next_cursor, reached: items.length ? timeOf(items.at(-1)) : walk.reached });
    for (const [id, { record, readAt }] of this.#entries) {
      const wasPassed = walk.isOver || timeOf(record) > walk.reached;
      if (wasPassed && readAt <= walk.began) this.#entries.delete(id);
    }
    return wasKnown;
  }
}

// They outlive their page, so that a list is there at once when the user comes back to it.
const kept = new Map();

export function recordsOf(kind) {
  if (!kept.has(kind)) kept.set(kind, new Records(kind));
  return kept.get(kind);
}
