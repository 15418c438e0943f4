using System.Buffers.Binary;
using System.Text.Unicode;

namespace CertLifecycle.Stores;

/// <summary>
/// Checks the layout of a JKS file before the library parses it. The library allocates whatever lengths a damaged file
/// names, and reports a truncated file as a wrong password.
/// </summary>
internal sealed class JksLayout
{
    private const int MagicLength = 4;
    private const uint SupportedVersion = 2;
    private const uint KeyEntryTag = 1;
    private const uint TimestampLength = 8;
    private const uint DigestLength = 20;

    private readonly byte[] _file;
    private int _position = MagicLength;

    private JksLayout(byte[] file) => _file = file;

    /// <summary>The length of the keystore, without anything that follows it in the file.</summary>
    public static int Measure(byte[] file) => new JksLayout(file).SkipKeystore();

    private int SkipKeystore()
    {
        if (ReadUInt32() != SupportedVersion)
        {
            throw new CannotOpenException(
                "It is a JKS version that is not known. Convert it with: keytool -importkeystore -deststoretype PKCS12"
            );
        }

        for (var entries = ReadUInt32(); entries > 0; entries--)
            SkipEntry();

        ReadBytes(DigestLength);
        return _position;
    }

    private void SkipEntry()
    {
        var hasKey = ReadUInt32() == KeyEntryTag;

        // Java encodes some characters in its own variant of UTF-8, which the library would corrupt when it saves.
        var alias = ReadBytes(ReadUInt16());
        if (!Utf8.IsValid(alias))
        {
            throw new CannotOpenException(
                "One of its aliases has an emoji or a damaged character. Rename it with: keytool -changealias"
            );
        }

        ReadBytes(TimestampLength);
        if (hasKey)
            ReadBytes(ReadUInt32());

        for (var certificates = hasKey ? ReadUInt32() : 1; certificates > 0; certificates--)
        {
            ReadBytes(ReadUInt16()); // type
            ReadBytes(ReadUInt32()); // content
        }
    }

    private ushort ReadUInt16() => BinaryPrimitives.ReadUInt16BigEndian(ReadBytes(sizeof(ushort)));

    private uint ReadUInt32() => BinaryPrimitives.ReadUInt32BigEndian(ReadBytes(sizeof(uint)));

    private ReadOnlySpan<byte> ReadBytes(uint count)
    {
        if (count > _file.Length - _position)
            throw FileContents.CutOff();

        var bytes = _file.AsSpan(_position, (int)count);
        _position += bytes.Length;
        return bytes;
    }
}
