using System.Globalization;
using System.Text;
using System.Text.Json;

namespace CertLifecycle.Stores.Import;

/// <summary>
/// A value in another client's JSON. Members are found in any letter case, and what is absent or of another kind is
/// empty.
/// </summary>
internal readonly record struct Loose(JsonElement Element)
{
    public bool Exists => Element.ValueKind is not (JsonValueKind.Undefined or JsonValueKind.Null);

    public string? Text =>
        Element.ValueKind is JsonValueKind.String or JsonValueKind.Number && Element.ToString() is { Length: > 0 } text
            ? text
            : null;

    public bool? Flag => bool.TryParse(Element.ToString(), out var value) ? value : null;

    public double? Number =>
        double.TryParse(Text, CultureInfo.InvariantCulture, out var value) && double.IsFinite(value) ? value : null;

    public DateTimeOffset? Time =>
        DateTimeOffset.TryParse(Text, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal, out var value)
        && value.Year is > 1970 and < 9000
            ? value.ToUniversalTime()
            : null;

    /// <summary>A single value is a list of one.</summary>
    public List<Loose> Items =>
        Element.ValueKind == JsonValueKind.Array
            ? [.. Element.EnumerateArray().Select(item => new Loose(item)).Where(item => item.Exists)]
        : Exists ? [this]
        : [];

    public List<string> Texts => [.. Items.Select(item => item.Text).OfType<string>()];

    public List<string> Names =>
        Element.ValueKind == JsonValueKind.Object ? [.. Element.EnumerateObject().Select(member => member.Name)] : [];

    public Loose this[string name] =>
        Element.ValueKind == JsonValueKind.Object
            ? new(
                Element
                    .EnumerateObject()
                    .Where(member => member.Name.Equals(name, StringComparison.OrdinalIgnoreCase))
                    .Select(member => member.Value)
                    .LastOrDefault()
            )
            : default;

    /// <summary>Empty if it is not JSON.</summary>
    public static Loose TryParse(string? text)
    {
        try
        {
            return new(Json.Parse(Encoding.UTF8.GetBytes(text ?? "")));
        }
        catch (JsonException)
        {
            return default;
        }
    }
}

/// <summary>Reads another client's files, for one import.</summary>
internal sealed class SourceFiles(CancellationToken cancellationToken)
{
    // A history is never trimmed, and gains an entry for each failed day.
    private const int MaxBytes = 64 * 1024 * 1024;

    public CancellationToken Cancellation => cancellationToken;

    public static CertLifecycleException Unreadable(string path, string cause) =>
        new(ErrorKind.Configuration, $"'{path}' cannot be imported. {cause}");

    public static string[] Folders(string folder) =>
        Directory.Exists(folder) ? [.. Directory.GetDirectories(folder).Order(StringComparer.Ordinal)] : [];

    public static string[] Files(string folder) =>
        Directory.Exists(folder) ? [.. Directory.GetFiles(folder).Order(StringComparer.Ordinal)] : [];

    public Task<string> TextAsync(string path) =>
        TextFile.ReadAsync(path, MaxBytes, "to be imported", cancellationToken);

    public async Task<Loose> JsonAsync(string path)
    {
        try
        {
            return new(Json.Parse(Encoding.UTF8.GetBytes(await TextAsync(path))));
        }
        catch (JsonException exception)
        {
            throw Unreadable(
                path,
                $"At line {exception.LineNumber + 1} it is not valid JSON. Look for a missing comma, quote or bracket."
            );
        }
    }

    /// <summary>
    /// For a file beside the renewal's own: null if it is absent, and also, with a word on it, if it cannot be read.
    /// </summary>
    public static async Task<T?> TryAsync<T>(string? path, Func<string, Task<T>> read, ICollection<string> complaints)
    {
        try
        {
            return File.Exists(path) ? await read(path) : default;
        }
        catch (CertLifecycleException exception)
        {
            complaints.Add(exception.Message);
            return default;
        }
    }

    public async Task<IssuedCertificate?> TryCertificateAsync(
        string? path,
        CertificateReadOptions options,
        ICollection<string> complaints
    ) =>
        (
            await TryAsync(path, found => CertificateReader.ReadAsync(found, options, cancellationToken), complaints)
        )?.Certificate;
}
