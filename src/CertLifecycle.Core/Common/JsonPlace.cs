using System.Text.Json;

namespace CertLifecycle;

/// <summary>Where a value, and each value inside it, stands in a JSON text. Positions count bytes.</summary>
internal sealed record JsonPlace(
    string? Name,
    int NameStart,
    JsonTokenType Token,
    int Start,
    int End,
    List<JsonPlace> Children
)
{
    public static JsonPlace Read(ReadOnlySpan<byte> utf8, string? skip = null)
    {
        var reader = Json.NewReader(utf8);
        reader.Read();
        return Read(ref reader, skip);
    }

    /// <summary>A quick look that allocates nothing, and may be wrong only in saying yes.</summary>
    public static bool MayRepeatMember(ReadOnlySpan<byte> utf8)
    {
        Span<int> hashes = stackalloc int[128];
        Span<int> firsts = stackalloc int[Json.MaxDepth + 2];
        var reader = Json.NewReader(utf8);
        var count = 0;
        while (reader.Read())
        {
            if (reader.TokenType == JsonTokenType.StartObject)
                firsts[reader.CurrentDepth + 1] = count;
            else if (reader.TokenType == JsonTokenType.EndObject)
                count = firsts[reader.CurrentDepth + 1];
            if (reader.TokenType != JsonTokenType.PropertyName)
                continue;

            var hash = 0;
            foreach (var letter in reader.ValueSpan)
                hash = unchecked((hash * 31) + (letter | 0x20));
            if (
                count == hashes.Length
                || reader.ValueIsEscaped
                || !System.Text.Ascii.IsValid(reader.ValueSpan)
                || hashes[firsts[reader.CurrentDepth]..count].Contains(hash)
            )
            {
                return true;
            }
            hashes[count++] = hash;
            if (reader.CurrentDepth == 1 && reader.ValueTextEquals("history"u8))
                reader.Skip();
        }
        return false;
    }

    /// <summary>The first member, at any depth, whose name its object already has in some letter case.</summary>
    public JsonPlace? FindRepeatedMember()
    {
        var names = new HashSet<string>(StringComparer.OrdinalIgnoreCase);
        return Children
            .Select(child => child.Name is not null && !names.Add(child.Name) ? child : child.FindRepeatedMember())
            .FirstOrDefault(found => found is not null);
    }

    /// <summary>Follows a path such as <c>sinks[0].folder</c> as far as the text has it.</summary>
    public JsonPlace Follow(string path)
    {
        var place = this;
        foreach (var part in path.Split(['.', '[', ']'], StringSplitOptions.RemoveEmptyEntries))
        {
            var next =
                place.Token == JsonTokenType.StartArray && int.TryParse(part, out var index)
                    ? place.Children.ElementAtOrDefault(index)
                    : place.Children.Find(child => part.Equals(child.Name, StringComparison.OrdinalIgnoreCase));
            if (next is null)
                break;
            place = next;
        }

        return place;
    }

    public int LineIn(ReadOnlySpan<byte> utf8) => utf8[..NameStart].Count((byte)'\n') + 1;

    // The member named "skip" is taken as one piece, with no children.
    private static JsonPlace Read(ref Utf8JsonReader reader, string? skip)
    {
        var nameStart = (int)reader.TokenStartIndex;
        string? name = null;
        if (reader.TokenType == JsonTokenType.PropertyName)
        {
            name = reader.GetString();
            reader.Read();
        }

        var token = reader.TokenType;
        var start = (int)reader.TokenStartIndex;
        List<JsonPlace> children = [];
        if (reader.CurrentDepth == 1 && skip is not null && name == skip)
        {
            reader.Skip();
        }
        else if (token is JsonTokenType.StartObject or JsonTokenType.StartArray)
        {
            while (reader.Read() && reader.TokenType is not (JsonTokenType.EndObject or JsonTokenType.EndArray))
                children.Add(Read(ref reader, skip));
        }

        return new JsonPlace(name, nameStart, token, start, (int)reader.BytesConsumed, children);
    }
}
