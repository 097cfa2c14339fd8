import { createRegistry, type DescFile, type DescService, type Registry } from "@bufbuild/protobuf";

/** The types that an `Any` or a status detail of this service may hold in JSON, plus `extra`. */
export function registryOf(service: DescService, extra?: Registry): Registry {
  const files = new Set<DescFile>([service.file]);
  for (const file of files) file.dependencies.forEach((dependency) => files.add(dependency));
  return createRegistry(...files, ...extra ? [extra] : []);
}
