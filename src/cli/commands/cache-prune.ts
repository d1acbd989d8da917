import { isUseless, listImages } from "../../run/cache/listing.js";
import { Inventory } from "../../run/inventory.js";
import type { Flags } from "../flags.js";
import type { Handler } from "../program.js";
import { type Removable, removeAll } from "../removal.js";
import { inventoryOf } from "../settings.js";

export default (async (_, flags) => {
  const inventory = new Inventory(inventoryOf(flags));
  const items = await inventory.ask(async ({ name, images: store }): Promise<Removable[]> => {
    if (!store) return [];
    const images = (await listImages(name, store)).filter(
      (image) => isUseless(image) || (flags.all && image.owner === inventory.owner),
    );
    return [
      ...images.map((image) => ({
        label: `${name} image ${image.id} (${image.vm}, ${image.state})`,
        fields: image,
        remove: () => store.remove(image),
      })),
      ...((await store.strays?.()) ?? []).map(({ id, remove }) => ({
        label: `${name} snapshot ${id} (its image is gone)`,
        fields: { id, provider: name },
        remove,
      })),
    ];
  });
  return removeAll(items, inventory, flags);
}) satisfies Handler<Flags & { all?: boolean; dryRun?: boolean }>;
