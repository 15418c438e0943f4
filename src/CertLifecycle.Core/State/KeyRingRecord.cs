namespace CertLifecycle.State;

/// <summary>
/// The stored ring. The checksum tells damage, which the other copy mends, from a wrong key, which nothing may touch.
/// </summary>
internal sealed record KeyRingRecord(string Protection, string Data, string Checksum) : EngineRecord
{
    public static KeyRingRecord Create(string protection, byte[] data)
    {
        var text = Convert.ToBase64String(data);
        return new KeyRingRecord(protection, text, Hashes.Short(protection + text));
    }

    public override bool IsSound() => Checksum == Hashes.Short(Protection + Data);
}
