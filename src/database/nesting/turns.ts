interface Waiter {
  readonly admit: () => void;
  next?: Waiter;
}

/** Lets one holder in at a time, in order. It is a linked list, as a body may queue any number. */
export class Queue {
  private isBusy = false;
  /** How many holders have left. */
  private turns = 0;
  private first: Waiter | undefined;
  private last: Waiter | undefined;

  /** Gives a promise only if there is someone to wait for. `leave` must follow. */
  enter(): Promise<void> | undefined {
    if (!this.isBusy) {
      this.isBusy = true;
      return undefined;
    }
    return new Promise((admit) => {
      const waiter = { admit };
      if (this.last) this.last.next = waiter;
      else this.first = waiter;
      this.last = waiter;
    });
  }

  leave(): void {
    const { first } = this;
    this.turns++;
    this.isBusy = first !== undefined;
    this.first = first?.next;
    if (!this.first) this.last = undefined;
    first?.admit();
  }

  /** Waits for `work`, and says whether it came before this queue had stood empty for so long. */
  unlessStuck(work: Promise<void>, milliseconds: number): Promise<boolean> {
    let timer: ReturnType<typeof setInterval>;
    let { turns } = this;
    return new Promise<boolean>((resolve) => {
      void work.then(() => resolve(true));
      timer = setInterval(() => {
        if (turns === this.turns && !this.isBusy) resolve(false);
        turns = this.turns;
      }, milliseconds);
    }).finally(() => clearInterval(timer));
  }
}
