export class NotFound extends Error {
  override readonly name = "NotFound";
}

export class Invalid extends Error {
  override readonly name = "Invalid";
  field = "email";
}
