using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Tests.Faults;

/// <summary>Spoils input: its bytes, or one value of its JSON.</summary>
internal sealed class Mutator(Random random)
{
    private static readonly string[] Values =
    [
        "null",
        "true",
        "0",
        "-1",
        "1e999",
        "99999999999999999999",
        "0.5",
        "\"\"",
        "\" \"",
        "\"\\u0000\"",
        "\"../..\"",
        "\"x\"",
        "\"file:\"",
        "\"enc:v1:\"",
        "\"http://[\"",
        "\"//\"",
        "[]",
        "{}",
        "[null]",
        "[[]]",
        "[1,{}]",
        "\"0001-01-01T00:00:00Z\"",
        "\"9999-12-31T23:59:59-12:00\"",
        "\"9999-12-31T23:59:59Z\"",
        "\"valid\"",
        "\"invalid\"",
        $"\"{new string('a', 70_000)}\"",
    ];

    public byte[] Mutate(byte[] input) =>
        random.Next(3) > 0 && TryMutateJson(input) is { } json ? json : MutateBytes(input);

    private byte[] MutateBytes(byte[] input)
    {
        var bytes = input.ToList();
        for (var count = random.Next(1, 4); count > 0 && bytes.Count > 0; count--)
        {
            var at = random.Next(bytes.Count);
            var length = random.Next(1, Math.Min(40, bytes.Count - at) + 1);
            switch (random.Next(7))
            {
                case 0:
                    bytes[at] ^= (byte)(1 << random.Next(8));
                    break;
                case 1:
                    bytes[at] = (byte)random.GetItems<int>([0, 0x7F, 0x80, 0x84, 0xFF], 1)[0];
                    break;
                case 2:
                    bytes.RemoveRange(at, length);
                    break;
                case 3:
                    bytes.RemoveRange(at, bytes.Count - at);
                    break;
                case 4:
                    bytes.InsertRange(
                        at,
                        Enumerable
                            .Repeat(bytes.GetRange(at, length), random.Next(1, 300))
                            .SelectMany(part => part)
                            .ToList()
                    );
                    break;
                case 5:
                    bytes.InsertRange(
                        at,
                        Encoding.UTF8.GetBytes(
                            random.GetItems(["\"", "'''", "[", "\n", "=", ",", "\\ud800", "\0", "/", "%", "<!--"], 1)[0]
                        )
                    );
                    break;
                default:
                    bytes[at] = (byte)random.Next(256);
                    break;
            }
        }
        return [.. bytes];
    }

    private byte[] TryMutateJson(byte[] input)
    {
        try
        {
            var root = JsonNode.Parse(input.AsSpan().TrimStart("\uFEFF"u8));
            if (Beneath(root).ToList() is not [_, ..] nodes)
                return null;
            var victim = nodes[random.Next(nodes.Count)];
            var value = JsonNode.Parse(Values[random.Next(Values.Length)]);
            if (victim.Parent is JsonArray list)
                list[victim.GetElementIndex()] = value;
            else if (random.Next(8) == 0)
                victim.Parent.AsObject().Remove(victim.GetPropertyName());
            else
                victim.Parent[victim.GetPropertyName()] = value;
            return Encoding.UTF8.GetBytes(root.ToJsonString());
        }
        catch (JsonException)
        {
            return null;
        }
    }

    private static IEnumerable<JsonNode> Beneath(JsonNode node) =>
        (
            node switch
            {
                JsonObject members => members.Select(member => member.Value),
                JsonArray items => items,
                _ => [],
            }
        )
            .Where(child => child is not null)
            .SelectMany(child => Beneath(child).Prepend(child));
}
