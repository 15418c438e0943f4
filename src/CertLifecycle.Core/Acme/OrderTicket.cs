using System.Globalization;

namespace CertLifecycle.Acme;

/// <summary>The order that a run is working on, stored so that a later run can continue it.</summary>
internal sealed class OrderTicket
{
    private readonly IssueContext _context;

    public OrderTicket(IssueContext context)
    {
        _context = context;
        if (
            context.Ticket?.Split(' ', 3) is [var time, var spoiled, var url]
            && int.TryParse(spoiled, CultureInfo.InvariantCulture, out var count)
            && DateTimeOffset.TryParse(time, CultureInfo.InvariantCulture, out var at)
            && Uri.TryCreate(url, UriKind.Absolute, out var order)
        )
        {
            PlacedAt = at;
            Spoiled = count;
            Url = order;
        }
    }

    public Uri? Url { get; private set; }

    public DateTimeOffset PlacedAt { get; private set; }

    /// <summary>How many orders before this one failed while no run was there to see it.</summary>
    public int Spoiled { get; set; }

    /// <summary>Stores the order along with the key, and returns the signing request.</summary>
    public Task<ReadOnlyMemory<byte>> CommitAsync(Uri url, DateTimeOffset placedAt, CancellationToken cancellationToken)
    {
        PlacedAt = placedAt;
        Url = url;
        return _context.CommitAsync($"{placedAt:O} {Spoiled} {url.OriginalString}", cancellationToken);
    }
}
