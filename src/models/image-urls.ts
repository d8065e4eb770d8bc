import { isEndpoint, type ModelConfig } from "../config/models.js";
import type { ImageStore } from "../data/images/store.js";
import { InputError } from "../system/errors.js";
import { imagesIn, type Model, TEXT_ALONE } from "./model.js";

/** Wraps a model so that each image's name in a request is replaced by its data URL. */
export function withImageUrls(images: ImageStore, model: Model, name: string, config: ModelConfig): Model {
  return {
    async sample(request) {
      if (imagesIn(request.messages).length === 0) return model.sample(request);
      refuseImagesIfEmbedded(name, config);
      const messages = request.messages.map((message) =>
        message.images ? { ...message, images: message.images.map((image) => images.dataUrl(image)) } : message,
      );
      return model.sample({ ...request, messages });
    },
  };
}

export function refuseImagesIfEmbedded(name: string, config: ModelConfig): void {
  if (isEndpoint(config)) return;
  throw new InputError(
    `The problems have images, but model ${name} runs in the embedded engine, which reads only text. Give models.${name} the url of a vision model, or ${TEXT_ALONE}.`,
  );
}
