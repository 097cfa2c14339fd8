/** A JSON number that a double might not hold exactly, kept as written until its type is known. */
export class NumberText {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}
