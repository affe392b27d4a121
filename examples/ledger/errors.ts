export class UnknownAccount extends Error {
  override readonly name = "UnknownAccount";

  constructor(readonly account: string) {
    super(`There is no account "${account}"`);
  }
}

export class InsufficientFunds extends Error {
  override readonly name = "InsufficientFunds";

  constructor(readonly missing: number) {
    super(`The account is short of ${missing}`);
  }
}

export class BadTransfer extends Error {
  override readonly name = "BadTransfer";
}

export class DuplicateTransfer extends Error {
  override readonly name = "DuplicateTransfer";
}
