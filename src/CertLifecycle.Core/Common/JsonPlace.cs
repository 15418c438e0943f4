using System.Text;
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
    private const int MaxTrackedNames = 128;
    private const int LowerCaseBit = 0x20;

    public static JsonPlace Read(ReadOnlySpan<byte> utf8, string? skip = null)
    {
        var reader = Json.NewReader(utf8);
        reader.Read();
        return Read(ref reader, skip);
    }

    /// <summary>
    /// A quick test for <see cref="FindRepeatedMember"/> that allocates nothing. It may give a false positive, but
    /// never a false negative.
    /// </summary>
    public static bool MayRepeatMember(ReadOnlySpan<byte> utf8)
    {
        // A stack of the hashed names of all open objects, and for each depth where its object's names begin.
        Span<int> hashes = stackalloc int[MaxTrackedNames];
        Span<int> firstHashAtDepth = stackalloc int[Json.MaxDepth + 2];
        var count = 0;

        var reader = Json.NewReader(utf8);
        while (reader.Read())
        {
            if (reader.TokenType == JsonTokenType.StartObject)
                firstHashAtDepth[reader.CurrentDepth + 1] = count;
            else if (reader.TokenType == JsonTokenType.EndObject)
                count = firstHashAtDepth[reader.CurrentDepth + 1];
            if (reader.TokenType != JsonTokenType.PropertyName)
                continue;

            var canTrack = count < hashes.Length && !reader.ValueIsEscaped && Ascii.IsValid(reader.ValueSpan);
            if (!canTrack)
                return true;

            var hash = HashIgnoringCase(reader.ValueSpan);
            var siblings = hashes[firstHashAtDepth[reader.CurrentDepth]..count];
            if (siblings.Contains(hash))
                return true;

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
        foreach (var child in Children)
        {
            if (child.Name is not null && !names.Add(child.Name))
                return child;
            if (child.FindRepeatedMember() is { } repeated)
                return repeated;
        }

        return null;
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

    private static int HashIgnoringCase(ReadOnlySpan<byte> ascii)
    {
        var hash = 0;
        foreach (var letter in ascii)
            hash = unchecked((hash * 31) + (letter | LowerCaseBit));

        return hash;
    }

    // The top-level member whose name is given as skip is read as one piece, with no children.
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
