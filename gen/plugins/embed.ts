// The descriptor that a `_pb.ts` file carries.
import { toBinary } from "@bufbuild/protobuf";
import { base64Encode } from "@bufbuild/protobuf/wire";
import {
  type DescriptorProto,
  type FieldDescriptorProto,
  type FileDescriptorProto,
  FileDescriptorProtoSchema,
} from "@bufbuild/protobuf/wkt/google/protobuf/descriptor_pb.js";

/**
 * A descriptor in base64, without comments, and without what `fileDesc` puts back when it loads:
 * the imports and the default JSON names. Options stay, since routes are read from them.
 */
export function embed(file: FileDescriptorProto): string {
  const bytes = toBinary(FileDescriptorProtoSchema, {
    ...file,
    dependency: [],
    publicDependency: [],
    weakDependency: [],
    optionDependency: [],
    sourceCodeInfo: undefined,
    messageType: file.messageType.map(withoutJsonNames),
  });
  return base64Encode(bytes, "std_raw");
}

function withoutJsonNames(message: DescriptorProto): DescriptorProto {
  return {
    ...message,
    field: message.field.map((field) => {
      const { jsonName, ...rest } = field;
      const byDefault = field.name.replace(/_+(.?)/g, (_, next) => next.toUpperCase());
      return jsonName === byDefault ? rest as FieldDescriptorProto : field;
    }),
    nestedType: message.nestedType.map(withoutJsonNames),
  };
}
