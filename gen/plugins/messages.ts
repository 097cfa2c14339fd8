// Writes `_pb.ts`: a type and a descriptor for everything that a file declares.
import type {
  DescEnum,
  DescExtension,
  DescMessage,
  DescOneof,
  DescService,
} from "@bufbuild/protobuf";
import type { Plugin } from "../plugin.ts";
import type { Printable, Printer } from "../printer/printer.ts";
import { fieldType, isOptional } from "./field_types.ts";
import { CODEGEN, printFileDescriptor } from "./file_descriptor.ts";
import { enumKeys, printRenames, type Renames, renamesOf } from "./local_names.ts";

const PROTOBUF = "@bufbuild/protobuf";

/** The `messages` plugin, which always runs. */
export const messagesPlugin: Plugin = {
  name: "messages",
  generate(file, context) {
    const out = context.output(file, "_pb.ts");
    printFileDescriptor(out, file, context);
    printTypes(out, [file.messages, file.enums, file.extensions, file.services], []);
  },
};

type Declaration = DescMessage | DescEnum | DescExtension | DescService;

/** `path` holds the indexes of the messages that enclose `groups`. */
function printTypes(out: Printer, groups: Declaration[][], path: number[]): void {
  for (const group of groups) {
    group.forEach((element, i) => {
      out.p();
      const find = (name: string): Printable => [
        "/* @__PURE__ */ ",
        out.import(name, CODEGEN),
        ["(", out.schema(element.file), `, ${[...path, i].join(", ")})`],
      ];
      switch (element.kind) {
        case "enum":
          return printEnum(out, element, find("enumDesc"));
        case "extension":
          return printExtension(out, element, find("extDesc"));
        case "service":
          return printService(out, element, find("serviceDesc"));
        case "message": {
          const { nestedMessages, nestedEnums, nestedExtensions } = element;
          printMessage(out, element, find("messageDesc"));
          printTypes(out, [nestedMessages, nestedEnums, nestedExtensions], [...path, i]);
        }
      }
    });
  }
}

function printMessage(out: Printer, message: DescMessage, descriptor: Printable): void {
  const renames = renamesOf(message.members, ...message.oneofs.map((oneof) => oneof.fields));
  const name = out.annotate(message, out.type(message));
  const base = [out.importType("Message", PROTOBUF), `<${out.string(message.typeName)}>`];
  out.doc(message);
  if (message.members.length === 0) out.p`export type ${name} = ${base};`;
  else {
    out.p`export type ${name} = ${base} & {`;
    out.indent(() => {
      for (const member of message.members) {
        const key = out.annotate(member, out.property(renames.get(member) ?? member.localName));
        out.doc(member);
        if (member.kind === "oneof") printOneof(out, key, member, renames);
        else if (isOptional(member)) out.p`${key}?: ${fieldType(out, member)} | undefined;`;
        else out.p`${key}: ${fieldType(out, member)};`;
      }
    });
    out.p`};`;
  }
  printSchema(out, message, out.importType("GenMessage", CODEGEN), descriptor);
  printRenames(out, message, renames);
}

function printOneof(out: Printer, key: Printable, oneof: DescOneof, renames: Renames): void {
  out.p`${key}:`;
  out.indent(() => {
    for (const field of oneof.fields) {
      out.p`| {`;
      out.indent(() => {
        out.doc(field);
        out.p`
          case: ${out.annotate(field, out.string(renames.get(field) ?? field.localName))};
          value: ${fieldType(out, field)};
        `;
      });
      out.p`}`;
    }
    out.p`| { case: undefined; value?: undefined };`;
  });
}

function printEnum(out: Printer, element: DescEnum, descriptor: Printable): void {
  const name = out.type(element);
  const keys = enumKeys(element);
  out.doc(element);
  out.p`export const ${out.annotate(element, name)} = {`;
  out.indent(() =>
    element.values.forEach((value, i) => {
      out.doc(value);
      out.p`${out.annotate(value, out.property(keys[i]))}: ${value.number},`;
    })
  );
  out.p`} as const;`;
  out.p();
  const unknown = element.open ? [" | ", out.importType("UnknownEnum", PROTOBUF)] : "";
  out.doc(element);
  out.p`export type ${name} = (typeof ${name})[keyof typeof ${name}]${unknown};`;
  printSchema(out, element, out.importType("GenEnum", CODEGEN), descriptor);
}

function printSchema(
  out: Printer,
  element: DescMessage | DescEnum,
  type: Printable,
  descriptor: Printable,
): void {
  out.p();
  out.doc(`Describes the ${element}.`, element.deprecated ? "@deprecated" : "");
  out.p`
    export const ${out.schema(element)}: ${type}<${out.type(element)}> =
      ${descriptor};
  `;
}

function printExtension(out: Printer, extension: DescExtension, descriptor: Printable): void {
  const name = out.annotate(extension, out.schema(extension));
  const types = [out.type(extension.extendee), ", ", fieldType(out, extension)];
  out.doc(extension);
  out.p`
    export const ${name}: ${out.importType("GenExtension", CODEGEN)}<${types}> =
      ${descriptor};
  `;
}

function printService(out: Printer, service: DescService, descriptor: Printable): void {
  const renames = renamesOf(service.methods);
  const name = out.annotate(service, out.schema(service));
  const type = out.importType("GenService", CODEGEN);
  out.doc(service);
  if (service.methods.length === 0) {
    out.p`export const ${name}: ${type}<${out.global("Record")}<never, never>> = ${descriptor};`;
    return;
  }
  out.p`export const ${name}: ${type}<{`;
  out.indent(() => {
    for (const method of service.methods) {
      out.doc(method);
      out.p`
        ${out.annotate(method, out.property(renames.get(method) ?? method.localName))}: {
          methodKind: ${out.string(method.methodKind)};
          input: ${out.schemaType(method.input)};
          output: ${out.schemaType(method.output)};
        };
      `;
    }
  });
  out.p`}> = ${descriptor};`;
  printRenames(out, service, renames);
}
